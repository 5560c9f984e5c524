"""A labelled list before any label, and with the first few."""

import random

import pytest
import spacy
import srsly
from spacy.tokens import Span
from stand_in import DRUGS, FRAMES, PEOPLE, app, row
from toy import STRUCTURES, blank, ents, examples_of, invented, misc, run

LISTED = [(name, f"D{i}") for i, name in enumerate(DRUGS)]
RAW = [
    *(frame.format(name) for name in DRUGS[:30] for frame in FRAMES),
    *(f"We met {name} on Monday ." for name in PEOPLE),
]
UNSEEN = DRUGS[50]


def with_list(names=LISTED, nlp=None, **config):
    nlp = nlp or blank()
    ner = nlp.add_pipe("semicrf_ner", config=config)
    ner.add_dictionary("drugs", names, label="DRUG")
    return nlp, ner


def confidence(nlp, name):
    doc = nlp.make_doc(f"Perhaps {name} would do .")
    return nlp.get_pipe("semicrf_ner").explain(Span(doc, 1, 2, "DRUG")).probability


@pytest.fixture(scope="module")
def unlabelled():
    nlp, ner = with_list()
    ner.fit([], texts=RAW)
    return nlp


def test_without_labels_it_finds_listed_names_and_their_typos(unlabelled):
    typo = UNSEEN[:3] + UNSEEN[4:]
    doc = unlabelled(f"Never heard of {UNSEEN} . She takes {typo} at night . We met {PEOPLE[0]} on Monday .")
    assert [(span.text, span.kb_id_) for span in doc.ents] == [(UNSEEN, "D50"), (typo, "D50")]
    assert 0.5 < doc.ents[0]._.semicrf_confidence < 0.95, "nothing has tested the list"


def test_a_listed_word_does_not_break_up_a_misspelt_longer_name():
    pairs = [f"{first} {second}" for first, second in zip(DRUGS[:20], DRUGS[20:40], strict=True)]
    nlp, ner = with_list([*pairs, "Vitamin", "Vitamin Complex"])
    ner.fit([], texts=[frame.format(name) for name in pairs for frame in FRAMES])
    assert ents(nlp(FRAMES[0].format("Vitamin Compplex"))) == [("Vitamin Compplex", "DRUG")]


@pytest.mark.parametrize(
    "config",
    [
        *({"structure": structure} for structure in STRUCTURES[1:4]),
        {"trainer": misc("LBFGS", iterations=20)},
        {"trainer": misc("Perceptron", epochs=2)},
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:.*perceptron")
def test_every_structure_and_trainer_starts_without_labels(config):
    nlp, ner = with_list(**config)
    ner.fit([], texts=RAW[::3])
    assert ents(nlp(f"Never heard of {UNSEEN} .")) == [(UNSEEN, "DRUG")]


def test_without_labels_it_replaces_the_guesses_of_an_app():
    nlp, ner = with_list(nlp=app())
    ner.fit([], texts=RAW)
    doc = nlp(f"She takes {UNSEEN} at night . We met {PEOPLE[40]} on Monday .")
    assert ents(doc) == [(UNSEEN, "DRUG"), (PEOPLE[40], "PERSON"), ("Monday", "DATE")]


def test_the_explanation_shows_the_prior_and_sums_to_the_score(unlabelled):
    why = unlabelled.get_pipe("semicrf_ner").explain(unlabelled(f"Never heard of {UNSEEN} .").ents[0])
    assert any("no label has tested that yet" in name for name, _ in why.contributions)
    assert sum(value for _, value in why.summary) == pytest.approx(why.score, abs=1e-3)


def test_the_prior_is_saved(unlabelled, tmp_path):
    unlabelled.to_disk(tmp_path)
    assert confidence(spacy.load(tmp_path), UNSEEN) == pytest.approx(confidence(unlabelled, UNSEEN))


def test_labels_without_any_entity_leave_the_list_believed():
    nlp, ner = with_list()
    with pytest.warns(UserWarning, match="no entit"):
        ner.fit(examples_of(nlp, [row("We met {} on Monday .", name) for name in PEOPLE[:12]]))
    assert ents(nlp(f"Never heard of {UNSEEN} .")) == [(UNSEEN, "DRUG")]


def test_a_few_labels_overrule_one_name():
    nlp, ner = with_list([*LISTED, ("speed", "D99")])
    refuting = [row(frame, "speed") for frame in ("The {} was high .", "Mind your {} .", "At what {} ?")]
    ner.fit(examples_of(nlp, refuting + [row(FRAMES[i], DRUGS[i], "DRUG") for i in range(3)]))
    assert confidence(nlp, "speed") < 0.5 < confidence(nlp, UNSEEN)


def test_many_labels_overrule_the_whole_list():
    nlp, ner = with_list(PEOPLE)
    refuting = [row("We met {} on Monday .", name) for name in PEOPLE[:40]]
    with pytest.warns(UserWarning, match="never matches an entity"):
        ner.fit(examples_of(nlp, refuting + [row(FRAMES[i], DRUGS[i], "DRUG") for i in range(3)]))
    assert confidence(nlp, PEOPLE[50]) < 0.5


def test_the_first_round_has_different_listed_names(unlabelled):
    unknown = [f"She takes {name} at night ." for name in invented(30, 5, (1,))]
    pool = [*(f"{DRUGS[0]} {i} ." for i in range(40)), *RAW, *unknown]
    random.Random(0).shuffle(pool)
    chosen = unlabelled.get_pipe("semicrf_ner").choose(pool, 20)
    assert len({token.text for doc in chosen for token in doc} & set(DRUGS)) == 20
    assert DRUGS[0] in chosen[0].text, "the commonest leads"
    assert len({doc.text for doc in unlabelled.get_pipe("semicrf_ner").choose(pool, 50)}) == 50, "others follow"


def test_raw_text_needs_something_to_label_it():
    ner = blank().add_pipe("semicrf_ner")
    ner.add_dictionary("drugs", LISTED)
    with pytest.raises(ValueError, match=r"add_dictionary\('drugs', ..., label="):
        ner.fit([], texts=RAW)
    with pytest.raises(ValueError, match="matches anything in the 1 texts"):
        with_list()[1].fit([], texts=["nothing here"])


@pytest.mark.filterwarnings("always:.*give --passages")
def test_the_commands_lead_from_a_list_to_labelled_passages(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "drugs.csv").write_text("name,id\n" + "".join(f"{name},{id_}\n" for name, id_ in LISTED))
    contract = " ".join(RAW)
    srsly.write_jsonl("raw.jsonl", [{"text": contract, "client": "Acme"}])
    train = ("semicrf", "train", "--lang=xx", "-o", "m")
    assert "label=DRUG" in run(*train, "--dictionary=drugs.csv", "--texts=raw.jsonl", code=1).stderr
    printed = run(*train, "--dictionary=drugs.csv,label=DRUG", "--texts=raw.jsonl").stdout
    assert "no score yet" in printed and "spacy semicrf choose m raw.jsonl" in printed

    assert "give --passages" in run("semicrf", "choose", "m", "raw.jsonl").stderr
    run("semicrf", "choose", "m", "raw.jsonl", "--passages", "--count=3", "-o", "next.jsonl")
    tasks = list(srsly.read_jsonl("next.jsonl"))
    assert len(tasks) == 3 and all(contract[task["meta"]["offset"] :].startswith(task["text"]) for task in tasks)
    assert all("raw.jsonl" in task["meta"]["source"] and task["meta"]["client"] == "Acme" for task in tasks)

    srsly.write_jsonl("done.jsonl", [task | {"answer": "accept"} for task in tasks])
    run(*train, "done.jsonl", "--dictionary=drugs.csv,label=DRUG", "--no-cross-validate")
    run("semicrf", "choose", "m", "raw.jsonl", "--passages", "--count=100", "-o", "next.jsonl")
    assert not {task["text"] for task in tasks} & {task["text"] for task in srsly.read_jsonl("next.jsonl")}


def test_passages_are_whole_sentences_with_their_source_and_offset(unlabelled):
    texts = ["Short .", " ".join(RAW), "word " * 400]
    ner = unlabelled.get_pipe("semicrf_ner")
    with pytest.warns(UserWarning, match="passages=True"):
        assert {doc.text for doc in ner.choose(texts, 3)} == set(texts)
    passages = ner.choose(texts, 100, passages=True)
    assert all(texts[doc.user_data["source"]][doc.user_data["offset"] :].startswith(doc.text) for doc in passages)
    of_sentences = [doc for doc in passages if doc.user_data["source"] == 1]
    assert all(doc.text[-1] in ".?" for doc in of_sentences) and max(map(len, passages)) <= 160
    assert sum(map(len, of_sentences)) == len(texts[1].split())
