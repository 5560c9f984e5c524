"""Answers about names: `accept`, `reject`, and what follows from them."""

import pickle

import pytest
import spacy
from hypothesis import given
from hypothesis import strategies as st
from marked_up import found, in_frames, labelled, loaded_again, model
from spacy.tokens import Span
from stand_in import app
from toy import STRUCTURES, TEXT, copy_of, ents, examples_of, invented, sentences, trained

FRAMES = ["We flew to {} today.", "The hotel in {} was full."]
NAMES = [*invented(8, 80, (1,)), "Port Ellis"]
ENTRIES = [(name, f"T{i}") for i, name in enumerate(NAMES)]
LINES = in_frames(FRAMES, NAMES, "CITY") + in_frames(["The {} was full today."], ["box", "train", "room"])


@pytest.fixture
def towns():
    return model({"CITY": ENTRIES}, LINES)


def test_answers_count_at_once_and_outlast_saving_training_and_a_new_list(towns):
    nlp, ner = towns
    ner.reject(NAMES[0])
    ner.accept("the windy place", id="T1")
    text, wanted = f"We flew to {NAMES[0]} today and then to The Windy Place", [("The Windy Place", "T1")]
    assert found(nlp, text) == found(loaded_again(nlp), text) == found(pickle.loads(pickle.dumps(nlp)), text) == wanted
    ner.fit([labelled(nlp, line) for line in LINES])
    ner.add_dictionary("CITY", ENTRIES[:5])
    assert found(nlp, text) == wanted
    assert ner.reviews["the windy place"] == ("the windy place", "yes", "CITY", "T1") and len(ner.reviews) == 2


def test_an_answer_is_taken_back_even_after_training_has_learned_it(towns):
    nlp, ner = towns
    ner.accept("box", id="T1")
    ner.fit([labelled(nlp, line) for line in LINES])
    del ner.reviews["box"]
    assert found(nlp, "The box was full today.") == [] and "box" not in ner.reviews
    assert ner.link(Span(nlp.make_doc("box"), 0, 1, "CITY")) == []
    with pytest.raises(KeyError):
        del ner.reviews["box"]


def test_the_more_specific_and_the_later_answer_win(towns):
    nlp, ner = towns
    ner.reject("Mobile")
    ner.accept("Mobile")
    ner.reject("mobile")
    names = [[name for name, _ in found(nlp, FRAMES[0].format(each))] for each in ("Mobile", "MOBILE", "mobile")]
    assert names == [["Mobile"], [], []]


@pytest.mark.parametrize(
    ("name", "typed", "is_meant"),
    [
        *(("o'hare", "O’Hare", True), ("AT&T Park", "AT & T  Park", True), ("zürich", "ZU\u0308RICH", True)),
        *(("dravik", "box;dravik", True), ("ina", "in a", False), ("c", "C#", False), ("Rome", "Romeo", False)),
    ],
)
def test_what_an_accepted_name_matches(towns, name, typed, is_meant):
    nlp, ner = towns
    ner.accept(name, id="T0")
    assert ("T0" in dict(found(nlp, f"The {typed} was full today.")).values()) == is_meant


@pytest.mark.parametrize("answer", ["accept", "reject"])
def test_a_longer_name_is_untouched(towns, answer):
    nlp, ner = towns
    (before,) = nlp(text := FRAMES[0].format("Port Ellis")).ents
    getattr(ner, answer)("ellis")
    (after,) = nlp(text).ents
    assert (after.text, after.kb_id_) == ("Port Ellis", "T8")
    assert after._.semicrf_confidence == pytest.approx(before._.semicrf_confidence, abs=0.05)


def test_a_rejected_name_passes_its_probability_to_no_other_span(towns):
    nlp, ner = towns
    doc = nlp.make_doc(FRAMES[0].format("Port Ellis"))
    before = {span.text: chance for span, chance in ner.candidates(doc, 0.0) if span.text != "Port Ellis"}
    ner.reject("Port Ellis")
    assert {span.text: chance for span, chance in ner.candidates(doc, 0.0)} == pytest.approx(before, abs=0.01)
    sets = [tuple(span.text for span in spans) for spans, _ in ner.nbest(doc, 5)]
    assert sets[0] == () and len(set(sets)) == 5


WORDS = TEXT.split()
PLACES = st.tuples(st.integers(0, len(WORDS) - 2), st.integers(1, 3)).map(
    lambda pair: (pair[0], min(sum(pair), len(WORDS) - 1))
)


@pytest.fixture(scope="module", params=STRUCTURES[:3], ids=str)
def with_structure(request):
    return trained({"structure": request.param}, size=40)


@given(accepted=PLACES, rejected=PLACES)
def test_every_view_of_the_lattice_agrees_with_the_answers(with_structure, accepted, rejected):
    nlp, ner = copy_of(with_structure)
    ner.reject(" ".join(WORDS[slice(*rejected)]))
    ner.accept(" ".join(WORDS[slice(*accepted)]), "PERSON")
    doc, start, end = nlp.make_doc(TEXT), *accepted
    for spans in [nlp(TEXT).ents, *(spans for spans, _ in ner.nbest(doc, 6))]:
        assert any(span.start <= start and end <= span.end for span in spans)
        assert accepted == rejected or rejected not in [(span.start, span.end) for span in spans]
    holding = [chance for span, chance in ner.candidates(doc, 0.0) if span.start <= start and end <= span.end]
    assert sum(holding) == pytest.approx(1, abs=1e-4)


def test_explanations_name_the_answer(towns):
    nlp, ner = towns
    ner.accept("box", id="T2")
    ner.reject(NAMES[0])
    why = ner.explain(nlp("The box was full today.").ents[0])
    assert why.probability == pytest.approx(1) and why.summary[0][0] == "your answer"
    assert sum(value for _, value in why.contributions) == pytest.approx(why.score, abs=1e-4)
    assert (why.links[0].id, why.links[0].name, why.links[0].probability) == ("T2", NAMES[2], 1)
    assert "rejected" in ner.explain(Span(nlp.make_doc(NAMES[0]), 0, 1, "CITY")).excluded
    ner.accept("big box")
    assert 'accepted "big box"' in ner.explain(Span(nlp.make_doc("big box room"), 1, 3, "CITY")).excluded


def test_no_threshold_drops_an_accepted_name(towns):
    nlp, ner = towns
    ner.accept("Ellis")
    ner.threshold = 1.0
    assert [name for name, _ in found(nlp, FRAMES[0].format("Port Ellis"))] == ["Ellis"]


def test_answers_beside_the_apps_entities():
    nlp, text = app(), "She takes Berlin at night ."
    ner = nlp.add_pipe("semicrf_ner")
    ner.fit(examples_of(nlp, sentences(40)))
    ner.accept("Berlin", "CITY")
    ner.replaceable_labels = []
    assert ents(nlp(text)) == [("Berlin", "PERSON")]
    ner.replaceable_labels = ["PERSON"]
    assert ents(nlp(text)) == [("Berlin", "CITY")]
    ner.reject("Berlin")
    assert ents(nlp(text)) == [("Berlin", "PERSON")]


def test_training_on_raw_text_learns_from_the_answers():
    texts = in_frames(FRAMES, [*NAMES, "Quarnborough"]) + in_frames(
        ["The {} was full today."], ["box", "train", "room"]
    )
    nlp, ner = model({"CITY": [*ENTRIES, ("train", "X")]}, texts=texts)
    ner.reject("train")
    ner.accept("Quarnborough", id="T3")
    ner.fit([], texts=texts)
    assert found(nlp, FRAMES[0].format("Quarnborugh")) == [("Quarnborugh", "T3")]
    assert found(nlp, "The trains was full today.") == []


def test_answers_alone_can_label_raw_text():
    nlp = spacy.blank("en")
    ner = nlp.add_pipe("semicrf_ner")
    for name in NAMES[:6]:
        ner.accept(name, "CITY")
    ner.fit([], texts=in_frames(FRAMES, NAMES[:6]))
    assert ents(nlp(FRAMES[0].format(NAMES[7]))) == [(NAMES[7], "CITY")]


def test_an_accepted_id_follows_its_entry_into_a_new_list(towns):
    nlp, ner = towns
    ner.accept("box", id="T1")
    ner.add_dictionary("CITY", [(name, f"T{i + 1}") for i, name in enumerate(NAMES)])
    assert found(nlp, "The box was full today.") == [("box", "T2")]
    with pytest.warns(UserWarning, match="1 accepted names"):
        ner.add_dictionary("CITY", [(NAMES[0], "T1")])
    assert found(nlp, "The box was full today.") == [("box", "")]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("Oslo", "TOWN"), "no label 'TOWN', only CITY, PERSON"),
        (("Oslo",), "which label"),
        (("Oslo", "CITY", "C9999"), "'C9999' is in no list"),
        (("--", "CITY"), "letter or a digit"),
        ((["Oslo"], "CITY"), "must be a string"),
    ],
)
def test_a_wrong_answer_is_refused(nlp, arguments, message):
    _, ner = copy_of(nlp)
    with pytest.raises(ValueError, match=message):
        ner.accept(*arguments)
    assert not ner.reviews


def test_cross_validation_and_audit_work_with_answers(nlp):
    nlp, ner = copy_of(nlp)
    rows = sentences(60)
    text, ((start, end, _), *_) = next(row for row in rows if row[1])
    ner.reject(text[start:end])
    ner.accept("Monday", "CITY")
    assert 0 < ner.cross_validate(examples_of(nlp, rows), 2)["ents_p"] < 0.95
    assert "Monday" in [doubt.span.text for doubt in ner.audit(examples_of(nlp, rows))]


def test_a_config_names_a_sheet(tmp_path):
    (sheet := tmp_path / "review.csv").write_text("name,answer,label\nmonday,yes,CITY\n")
    nlp = spacy.blank("xx")
    nlp.add_pipe("semicrf_ner")
    nlp.config["initialize"]["components"]["semicrf_ner"] = {"reviews": str(sheet)}
    examples = examples_of(nlp, sentences(20))
    nlp.initialize(lambda: examples)
    nlp.update(examples)
    assert ("Monday", "CITY") in ents(nlp(TEXT))
