import pickle
import re

import pytest
import spacy
import srsly
from spacy.tokens import Span
from stand_in import row
from toy import blank, ents, examples_of, run

ORDER = {"label": "ORDER", "regex": r"[A-Z]{2}\d{4}"}
DOSE = {"label": "DOSE", "pattern": [{"LIKE_NUM": True}, {"LOWER": {"IN": ["mg", "ml"]}}]}
PHRASE = {"label": "ORDER", "pattern": "standing order", "id": "S1"}
RAW = [f"Order AB{1000 + 37 * i} has {i + 1} mg of it ." for i in range(20)] + ["Nothing came on Monday ."]
TEXT = "Is XY9876 a standing order of 2.5 ML ?"
FOUND = [("XY9876", "ORDER"), ("standing order", "ORDER"), ("2.5 ML", "DOSE")]


def with_patterns(*patterns, nlp=None):
    nlp = nlp or blank()
    ner = nlp.add_pipe("semicrf_ner")
    ner.add_patterns("codes", patterns)
    return nlp, ner


@pytest.fixture(scope="module")
def believed():
    nlp, ner = with_patterns(ORDER, DOSE, PHRASE)
    ner.fit([], texts=RAW)
    return nlp


def test_matches_are_believed_explained_and_get_their_ids(believed):
    doc = believed(TEXT)
    assert ents(doc) == FOUND and [span.kb_id_ for span in doc.ents] == ["", "S1", ""]
    why = believed.get_pipe("semicrf_ner").explain(doc.ents[0])
    assert any("codes" in name and value > 0 for name, value in why.contributions)


def test_patterns_are_saved_and_pickled(believed, tmp_path):
    believed.to_disk(tmp_path)
    assert ents(spacy.load(tmp_path)(TEXT)) == ents(pickle.loads(pickle.dumps(believed))(TEXT)) == FOUND


def test_labels_teach_where_a_pattern_is_wrong():
    nlp, ner = with_patterns(ORDER)
    right = [row("Please ship order {} today .", f"A{chr(65 + i % 26)}{1000 + 37 * i}", "ORDER") for i in range(40)]
    wrong = [row("She took flight {} home .", f"A{chr(65 + i % 26)}{5000 + 41 * i}") for i in range(40)]
    ner.fit(examples_of(nlp, right + wrong))
    assert ents(nlp("She took flight QQ1111 home . Please ship order QQ2222 today .")) == [("QQ2222", "ORDER")]


def test_a_replaced_set_counts_at_once_and_a_new_one_warns(believed):
    nlp = pickle.loads(pickle.dumps(believed))
    ner = nlp.get_pipe("semicrf_ner")
    ner.add_patterns("codes", [{"label": "ORDER", "regex": re.compile(r"no\d+", re.IGNORECASE)}])
    assert ("No5", "ORDER") in ents(nlp("Is No5 here ?"))
    with pytest.warns(UserWarning, match="'more'.*[Tt]rain"):
        ner.add_patterns("more", [DOSE])


def test_a_pattern_reads_what_an_earlier_component_sets():
    nlp = blank()
    nlp.add_pipe("attribute_ruler").add([[{"LOWER": {"IN": ["pill", "pills"]}}]], {"LEMMA": "pill"})
    nlp, ner = with_patterns({"label": "DOSE", "pattern": [{"LIKE_NUM": True}, {"LEMMA": "pill"}]}, nlp=nlp)
    ner.fit([], texts=[f"Take {i} pills a day ." for i in range(2, 12)])
    doc = nlp("Only 1 pill , please .")
    assert ents(doc) == [("1 pill", "DOSE")] and ner.explain(Span(doc, 1, 3, "DOSE")).probability > 0.5


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ({"label": "X", "regex": "[a-"}, r"regex /\[a-/ does not compile"),
        ({"label": "X", "pattern": [{"TEXT": {"REGEX": "(a"}}]}, r"regex /\(a/ does not compile"),
        ({"label": "X", "regex": "\bAB\b"}, "backspace"),
        ({"label": "X", "pattern": [{"LEMMA": "be"}]}, "LEMMA.*no earlier component"),
        ({"label": "X", "pattern": [{"pos": "NOUN"}]}, "POS.*no earlier component"),
        ({"label": "X", "pattern": [{"_": {"is_code": True}}]}, "is_code"),
        ({"label": "X", "pattern": [{"COLOUR": "red"}]}, "Matcher refuses.*COLOUR"),
        ({"regex": "a"}, 'no "label"'),
        ({"label": "X", "regex": "a", "pattern": "a"}, "either"),
    ],
)
def test_bad_patterns_are_refused_by_name(pattern, message):
    with pytest.raises(ValueError, match=message):
        with_patterns(ORDER, pattern)


@pytest.mark.parametrize("record", [{"label": "X", "pattern": [{"LEMMA": "pill"}]}, ORDER])
def test_a_list_points_to_add_patterns(record, tmp_path):
    srsly.write_jsonl(tmp_path / "a.jsonl", [{"label": "X", "pattern": "aspirin"}, record])
    with pytest.warns(UserWarning, match="add_patterns"):
        blank().add_pipe("semicrf_ner").add_dictionary("a", tmp_path / "a.jsonl")


def test_the_config_takes_a_path_or_a_list(tmp_path):
    srsly.write_jsonl(tmp_path / "orders.jsonl", [ORDER])
    nlp = blank()
    nlp.add_pipe("semicrf_ner")
    patterns = {"orders": str(tmp_path / "orders.jsonl"), "doses": [DOSE]}
    nlp.config["initialize"]["components"]["semicrf_ner"] = {"patterns": patterns}
    examples = examples_of(nlp, [row("Ship {} today .", "AB1234", "ORDER"), row("Take {} a day .", "5 mg", "DOSE")])
    nlp.initialize(lambda: examples)
    nlp.update(examples)
    assert ents(nlp(TEXT)) == [FOUND[0], FOUND[2]]


def test_the_command_takes_a_file_and_names_a_bad_line(tmp_path):
    (tmp_path / "raw.txt").write_text("\n".join(RAW))
    train = ("semicrf", "train", "--lang=xx", "--texts", tmp_path / "raw.txt", "--patterns", tmp_path / "codes.jsonl")
    srsly.write_jsonl(tmp_path / "codes.jsonl", [ORDER, {"label": "X", "regex": "("}])
    assert "codes.jsonl, line 2" in run(*train, "-o", tmp_path / "m", code=1).stderr
    srsly.write_jsonl(tmp_path / "codes.jsonl", [ORDER, DOSE, PHRASE])
    run(*train, "-o", tmp_path / "m")
    assert ents(spacy.load(tmp_path / "m")(TEXT)) == FOUND
