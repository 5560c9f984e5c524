import random

import pytest
import spacy
from toy import TEXTS, copy_of, ents, examples_of, explain, misc, pipeline, sentences


def test_exhaustive_mode_tags_alike(nlp):
    config = nlp.get_pipe_config("semicrf_ner")["features"] | {"dictionaries": misc("Dictionaries", exhaustive=True)}
    assert list(map(ents, copy_of(nlp, features=config)[0].pipe(TEXTS))) == list(map(ents, nlp.pipe(TEXTS)))


def test_a_list_is_evidence_not_a_rule(nlp):
    assert ents(nlp("She lives in Reading")) == [("Reading", "CITY")]
    assert ents(nlp("Reading is fun")) == []


def test_a_list_added_after_training_changes_no_score(nlp):
    copy, ner = copy_of(nlp)
    with pytest.warns(UserWarning, match="new since training"):
        ner.add_dictionary("capitals", ["Berlin"])
    assert explain(copy, "Berlin").score == explain(nlp, "Berlin").score


def test_a_list_that_never_matches_is_reported():
    nlp, ner = pipeline()
    ner.add_dictionary("drugs", ["aspirin", "ibuprofen"])
    ner.add_dictionary("empty", [])
    with pytest.warns(UserWarning, match="never matches.*Check") as caught:
        ner.fit(examples_of(nlp, sentences(30)))
    assert [str(w.message).split("'")[1] for w in caught] == ["drugs", "empty"]
    assert ents(copy_of(nlp)[0]("She lives in Berlin .")) == [("Berlin", "CITY")]


def test_text_without_case_or_spaces():
    nlp, rng = spacy.blank("zh"), random.Random(0)
    ner = nlp.add_pipe("semicrf_ner")
    cities = ["".join(rng.choices("北南东西京海山江宁安阳州", k=2)) + "市" for _ in range(60)]
    ner.add_dictionary("cities", [*cities, "乌鲁木"])
    ner.fit(
        examples_of(
            nlp,
            [
                (f"{start}{c}{end}", [(3, 6, "CITY")])
                for c in cities
                for start, end in [("他住在", "。"), ("我们去", "看朋友")]
            ],
        )
    )
    assert ents(nlp("我们去乌鲁木看朋友")) == [("乌鲁木", "CITY")]
