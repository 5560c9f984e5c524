import random

import pytest
from hypothesis import given
from hypothesis import strategies as st
from spacy.scorer import get_ner_prf
from spacy.tokens import Doc
from spacy.training import Example
from spacy.vocab import Vocab
from toy import CITIES, PEOPLE, copy_of, examples_of, f1, invented, misc, pipeline, sentences

from spacy_semicrf.labelling.scores import EntityCounts, compare

TAGS = st.lists(st.sampled_from(["O", "B-A", "B-B", "more"]), min_size=6, max_size=6)


VOCAB = Vocab()


def doc_with(tags):
    ents = []
    for tag in tags:
        ents.append(tag if tag != "more" else "O" if ents[-1:] in ([], ["O"]) else f"I-{ents[-1][-1]}")
    return Doc(VOCAB, words=list("abcdef"), ents=ents)


@given(st.lists(st.tuples(TAGS, TAGS), min_size=1, max_size=4))
def test_scores_are_spacys(pairs):
    examples = [Example(doc_with(found), doc_with(given)) for found, given in pairs]
    ours, theirs = (
        EntityCounts([compare(each.predicted.ents, each.reference) for each in examples]).scores(),
        get_ner_prf(examples),
    )
    for key in ("ents_p", "ents_r", "ents_f"):
        assert ours[key] == pytest.approx(theirs[key] or 0)
    assert ours["ents_per_type"] == {
        label: pytest.approx(own) for label, own in (theirs["ents_per_type"] or {}).items()
    }


def test_the_interval_is_as_wide_as_the_binomial_one():
    right, wrong = doc_with(["B-A", *"OOOOO"]), doc_with(["B-B", *"OOOOO"])
    comparisons = [compare(doc.ents, right) for doc in [right, wrong] * 200]
    assert EntityCounts(comparisons).scores()["intervals"]["ents_f"] == pytest.approx((0.451, 0.549), abs=0.01)


def test_it_foretells_the_score_on_new_text_and_leaves_the_model_alone(nlp):
    own, ner = copy_of(nlp)
    before, examples = ner.to_bytes(), examples_of(own, sentences(200))
    scores = ner.cross_validate(examples, folds=3)
    low, high = scores["intervals"]["ents_f"]
    assert low < scores["ents_f"] < high and scores["ents_f"] == pytest.approx(f1(nlp), abs=0.05)
    assert scores["ents_per_type"].keys() == {"CITY", "PERSON"} and scores["folds"] == 3
    assert ner.to_bytes() == before and not any(example.predicted.ents for example in examples)


@pytest.mark.parametrize("config", [{}, {"features": {"internal": misc("InternalDictionary")}}])
def test_nothing_of_a_text_or_its_repeats_is_learned_before_it_is_scored(config):
    """Labels that are drawn at random can only be remembered."""
    nlp, ner = pipeline(config, lists=False)
    rng = random.Random(0)
    rows = [(f"see {name}", [(4, 4 + len(name), rng.choice("ABCD"))]) for name in invented(60, 3)]
    examples = examples_of(nlp, rows + [(text.upper(), spans) for text, spans in rng.sample(rows, len(rows))])
    for example in examples:
        example.predicted = example.reference.copy()
    assert ner.cross_validate(examples, folds=3)["ents_f"] < 0.45


def test_it_tells_a_useful_list_from_a_useless_one():
    nlp, ner = pipeline()
    ner.add_dictionary("people", PEOPLE[300:])
    names = [(name, "CITY") for name, _ in CITIES[10:60]] + [(name, "PERSON") for name in PEOPLE[1:51]]
    random.Random(0).shuffle(names)
    with pytest.warns(UserWarning, match="people"):
        scores = ner.cross_validate(examples_of(nlp, [(f"see {n}", [(4, 4 + len(n), label)]) for n, label in names]), 2)
    assert scores["lists"]["cities"]["interval"][0] > 0.1 > scores["lists"]["people"]["interval"][1]


def test_refusals():
    nlp, ner = pipeline(lists=False)
    with pytest.raises(ValueError, match="folds"):
        ner.cross_validate(examples_of(nlp, sentences(9)), folds=1)
    with pytest.raises(ValueError, match="One text"):
        ner.cross_validate(examples_of(nlp, sentences(1) * 9))
