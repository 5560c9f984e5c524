import random

import pytest
import spacy
from toy import CITIES, PEOPLE, TEXTS, copy_of, ents, examples_of, explain, misc, pipeline, sentences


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


def near_matches(nlp, name):
    """What the list of cities says of a name, beyond exact matches."""
    said = " ".join(reason for reason, _ in explain(nlp, name).contributions if reason.startswith("cities"))
    return {kind for kind in ("spelt like", "shares words with", ", as ") if kind in said}


@pytest.mark.parametrize("selective", [True, False])
def test_a_selective_search_skips_only_listed_and_unlikely_words(selective):
    nlp, ner = pipeline({"features": {"dictionaries": misc("Dictionaries", selective=selective)}})
    ner.add_dictionary("people", [*PEOPLE[:100], "Berlinn"])
    ner.add_entries("cities", ["Monday Harbour"])
    ner.fit(examples_of(nlp, sentences(200)))
    assert near_matches(nlp, "Berliin") >= {"spelt like", ", as "}
    assert "shares words with" in near_matches(nlp, "Francisco")
    for name in ("Berlinn", "Monday"):
        assert bool(near_matches(nlp, name)) != selective
    assert near_matches(copy_of(nlp)[0], "Monday") == near_matches(nlp, "Monday")
    assert ("san fransisco", "CITY") in ents(nlp("She lives in san fransisco , said Kalumo ."))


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


LONG = "Santa Maria de los Buenos Aires y del Rio de la Plata, on the Old Road to the Sea"


@pytest.mark.parametrize(
    "name", ["San Miguel de los Altos", LONG, "一二三四五 六 七 八 九 十 百 千 万 亿 东 南 西 北 中 城"]
)
@pytest.mark.parametrize("prune", [0.005, 0.0])
def test_a_listed_name_may_be_longer_than_any_in_training(nlp, name, prune):
    copy, ner = copy_of(nlp, structure=misc("SemiCRF", prune=prune))
    ner.add_entries("cities", [(name, "LONG"), ("Buenos Aires", "BA")])
    (entity,) = copy(f"He moved to {name} last year .").ents
    assert (entity.text, entity.label_, entity.kb_id_) == (name, "CITY", "LONG")
    why = ner.explain(entity)
    assert why.excluded is None
    assert sum(value for _, value in why.contributions) == pytest.approx(why.score, abs=1e-3)


def test_such_a_name_may_be_misspelt_but_not_exceed_a_length_that_was_set(nlp):
    typed = LONG.replace("Buenos", "Beunos")
    for max_length, is_found in ((None, True), (4, False)):
        copy, ner = copy_of(nlp, max_length=max_length)
        ner.add_entries("cities", [LONG])
        assert ((typed, "CITY") in ents(copy(f"He moved to {typed} last year ."))) == is_found


def test_a_list_of_other_things_vouches_for_nothing():
    nlp, ner = pipeline()
    ner.add_dictionary("stock phrases", ["nothing happened on Monday", "is hard , they said"])
    with pytest.warns(UserWarning, match="never matches"):
        ner.fit(examples_of(nlp, sentences(80)))
    assert ents(nlp("Chess is hard , they said .")) == []


def test_a_name_is_found_with_the_signs_that_it_ends_in():
    nlp, ner = pipeline(lists=False)
    ner.add_dictionary("cities", [*CITIES, ("Zebo + +", "SIGNED")])
    ner.fit(examples_of(nlp, [(f"He moved to {name} now", [(12, 12 + len(name), "CITY")]) for name, _ in CITIES[:20]]))
    assert [(s.text, s.kb_id_) for s in nlp("He moved to Zebo + + now").ents] == [("Zebo + +", "SIGNED")]


@pytest.mark.parametrize(("typed", "id_"), [("Zebo4+", "PLUS"), ("Zebo4", "PLAIN"), ("Zebo4*", "PLAIN")])
def test_a_sign_chooses_the_id_even_if_it_is_left_outside(nlp, typed, id_):
    copy, ner = copy_of(nlp)
    ner.add_entries("cities", [("Zebo4+", "PLUS"), ("Zebo4", "PLAIN")])
    assert [span.kb_id_ for span in copy(f"He moved to {typed} last year .").ents] == [id_]
