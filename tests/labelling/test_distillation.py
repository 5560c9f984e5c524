"""A student learns from a teacher's labels of raw text."""

import pytest
import spacy
from spacy.tokenizer import Tokenizer
from toy import CITIES, blank, ents, examples_of, f1, pipeline, run, sentences

from spacy_semicrf.labelling import pseudo_labels

RAW = [text for text, _ in sentences(150, seed=4)]


def ruler(patterns, nlp=None):
    nlp = nlp or blank()
    nlp.add_pipe("entity_ruler").add_patterns([{"label": label, "pattern": name} for name, label in patterns])
    return nlp


@pytest.mark.parametrize("kind", ["path", "strings", "docs"])
def test_a_student_needs_no_examples_of_its_own(nlp, tmp_path, kind):
    student, ner = pipeline()
    (tmp_path / "raw.txt").write_text("\n".join(RAW))
    docs = [student.make_doc(text) for text in RAW]
    ner.fit([], texts={"path": tmp_path / "raw.txt", "strings": iter(RAW), "docs": docs}[kind], teacher=nlp)
    assert f1(student) > 0.85 and not any(doc.ents for doc in docs)


def test_the_teacher_may_have_another_tokenizer_and_lack_a_label():
    by_spaces = blank()
    by_spaces.tokenizer = Tokenizer(by_spaces.vocab)
    student, ner = pipeline()
    teacher = ruler([(name, "CITY") for name, _ in CITIES], by_spaces)
    ner.fit(examples_of(student, sentences(60)), texts=[f"Well, {text}" for text in RAW], teacher=teacher)
    scores = student.evaluate(examples_of(student, sentences(100, seed=9)))["ents_per_type"]
    assert scores["PERSON"]["r"] > 0.8 and scores["CITY"]["f"] > 0.8


def test_the_users_labels_overrule_the_teachers():
    student, ner = pipeline(lists=False)
    own = [("I like Paris .", [(7, 12, "PERSON")]), ("I like Jazz .", []), ("I like Oslo .", [(7, 11, "CITY")])]
    teacher = ruler([("Paris", "CITY"), ("Jazz", "CITY"), ("Rome", "CITY"), ("Ann", "PERSON")])
    texts = [f"{i} like {name} ." for i in range(50) for name in ("Paris", "Jazz", "Oslo", "Rome", "Ann")]
    ner.fit(examples_of(student, own), texts=texts, teacher=teacher)
    found = [ents(student(f"7 like {name} .")) for name in ("Paris", "Jazz", "Oslo", "Rome")]
    assert found == [[("Paris", "PERSON")], [], [("Oslo", "CITY")], [("Rome", "CITY")]]


def test_the_users_labels_decide_the_confidences():
    """The teacher is sure of names that the user mostly calls something else."""
    rows = sentences(80, seed=2)
    swapped = [
        (text, [(start, end, "PERSON" if i % 2 else label) for start, end, label in spans])
        for i, (text, spans) in enumerate(rows)
    ]
    teacher = ruler((text[start:end], label) for text, spans in sentences(150, seed=4) for start, end, label in spans)
    confidences = []
    for own in (rows, swapped):
        student, ner = pipeline()
        ner.fit(examples_of(student, own), texts=RAW, teacher=teacher)
        found = [span._.semicrf_confidence for doc in student.pipe(RAW) for span in doc.ents if span.label_ == "PERSON"]
        confidences.append(sum(found) / len(found))
    assert confidences[1] < confidences[0] - 0.1


def test_a_student_is_less_sure_if_its_teacher_has_learned_from_the_same_labels(monkeypatch):
    rows = sentences(80, seed=2)
    teacher, ner = pipeline()
    ner.fit(examples_of(teacher, rows))

    def mean_confidence(own, *, with_dev=False):
        student, ner = pipeline()
        dev = examples_of(student, sentences(40, seed=6)) if with_dev else None
        ner.fit(examples_of(student, own), dev=dev, texts=RAW, teacher=teacher)
        found = [span._.semicrf_confidence for doc in student.pipe(RAW) for span in doc.ents]
        return sum(found) / len(found)

    def measure():
        others = [(f"{text} Indeed", spans) for text, spans in rows]
        return mean_confidence(rows), mean_confidence(others), mean_confidence(rows, with_dev=True)

    same, *unaffected = measure()
    monkeypatch.setattr("spacy_semicrf.training.fitting._LEAK_CORRECTION", 0)
    uncorrected, *expected = measure()
    assert same < uncorrected and unaffected == pytest.approx(expected, abs=0.001)


def test_only_so_much_text_is_read(nlp, monkeypatch):
    monkeypatch.setattr(pseudo_labels, "MAX_DISTILLED_TOKENS", 300)
    texts = iter(RAW)
    with pytest.warns(UserWarning, match=r"Only the first \d+ tokens"):
        pipeline()[1].fit([], texts=texts, teacher=nlp)
    assert len(list(texts)) > 90


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"texts": RAW}, "Nothing can label `texts`. Give a list its label"),
        ({"teacher": blank()}, "go together"),
        ({"texts": RAW, "teacher": blank()}, "teacher found no entities in the 150 texts"),
        ({"texts": [7], "teacher": blank()}, "strings or Docs, not 7"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ValueError, match=message):
        pipeline()[1].fit([], **arguments)


def test_the_command_takes_a_saved_teacher(files, tmp_path):
    (tmp_path / "raw.txt").write_text("\n".join(RAW[:60]))
    train = ("semicrf", "train", "--lang=xx", "--teacher", files / "model", "-o", tmp_path / "m")
    assert "needs --texts" in run(*train, code=1).stderr
    run(*train, "--texts", tmp_path / "raw.txt")
    assert f1(spacy.load(tmp_path / "m")) > 0.7
