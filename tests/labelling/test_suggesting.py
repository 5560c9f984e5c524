"""Which names `suggest` offers."""

import numpy as np
import pytest
from marked_up import in_frames, model
from scipy.sparse import random_array
from stand_in import app
from toy import examples_of, invented, numerical_gradient, sentences

from spacy_semicrf.labelling import phrases
from spacy_semicrf.labelling.phrase_classifier import ClassifierObjective

WHERE, WHO = ["We flew to {} today.", "The hotel in {} was full."], ["Please ask {} about it.", "Dear {} , thank you."]
NAMES = invented(40, 81, (1,))
TOWNS, PEOPLE = NAMES[:12], NAMES[12:24]
OTHERS = in_frames(["The {} was late again.", "Is that {} yours?"], ["box", "train", "room", "letter", "parcel"])
POOL = in_frames(WHERE, TOWNS) + in_frames(WHO, PEOPLE) + OTHERS


@pytest.fixture
def ner():
    lists = {"CITY": [(name, name) for name in TOWNS[:10]], "PERSON": PEOPLE[:10]}
    return model(lists, texts=in_frames(WHERE, TOWNS[:10]) + in_frames(WHO, PEOPLE[:10]) + OTHERS)[1]


def test_missing_names_come_first_with_their_labels(ner):
    offered = {each.name: each for each in ner.suggest(POOL, 4)}
    assert offered.keys() >= set(TOWNS[10:])
    assert offered[TOWNS[10]][1:4] == ("CITY", 2, in_frames(WHERE, TOWNS[10:11]))
    assert all(each.label == ("CITY" if name in TOWNS else "PERSON") for name, each in offered.items() if name in NAMES)


def test_a_found_name_without_an_id_comes_with_likely_ones():
    twins = [("Vantor", "V1"), ("Vantor", "V2")]
    _, ner = model({"CITY": [(name, name) for name in TOWNS] + twins}, in_frames(WHERE, TOWNS, "CITY") + OTHERS)
    (first,) = ner.suggest(in_frames(WHERE, [*TOWNS, "Vantor"]) + OTHERS, 1)
    assert (first.name, sorted(link.id for link in first.links)) == ("Vantor", ["V1", "V2"])


def test_a_listed_name_in_the_wrong_contexts_is_doubted_first():
    pool = in_frames(WHERE, [name.lower() for name in TOWNS]) + OTHERS
    _, ner = model({"CITY": [*TOWNS, "parcel"]}, texts=pool)
    assert next(each.name for each in ner.suggest(pool, 100) if each.name.title() in [*TOWNS, "Parcel"]) == "parcel"


def test_it_learns_from_answers_and_never_repeats_one(ner):
    dishes = [name.lower() for name in NAMES[24:32]]
    pool, seen = POOL + in_frames(["Could you pass some {} over?"], dishes), []
    rank = [each.name for each in ner.suggest(pool, 1000)].index(dishes[-1])
    for name in dishes[:4]:
        ner.accept(name, "CITY")
    assert [each.name for each in ner.suggest(pool, 1000)].index(dishes[-1]) < rank / 2
    while offered := ner.suggest(pool, 30):
        seen += [each.name for each in offered]
        for each in offered:
            ner.reject(each.name)
    assert len(seen) == len(set(seen)) > 30 and not set(seen) & set(dishes[:4])


def test_a_stream_is_read_in_bounded_memory_and_leaves_no_words(ner, monkeypatch):
    monkeypatch.setattr(phrases, "_WORDS_AT_ONCE", 300)
    monkeypatch.setattr(phrases, "_MOST_PHRASES", 100)
    pool = [
        *in_frames(["The {} was late."], map(str.lower, invented(600, 82, (1,)))),
        *in_frames(WHERE * 3, ["Lastville"]),
    ]
    strings = len(ner.vocab.strings)
    assert len(phrases.phrases_in(iter(pool), ner.tagger())) <= 100
    assert ("Lastville", 6) in [(each.name, each.count) for each in ner.suggest(iter(pool), 3)]
    assert len(ner.vocab.strings) == strings


def test_other_texts_or_another_list_are_read_anew(ner, tmp_path):
    (path := tmp_path / "pool.txt").write_text("\n".join(POOL))
    assert ner.suggest(path, 5) == ner.suggest(POOL, 5) == ner.suggest([ner.nlp.make_doc(text) for text in POOL], 5)
    ner.add_entries("CITY", [(TOWNS[10], "new")])
    assert TOWNS[10] not in [each.name for each in ner.suggest(POOL, 3)]
    assert ner.suggest([], 5) == ner.suggest(["", "..."], 5) == []


def test_it_works_after_the_apps_components():
    nlp = app()
    nlp.add_pipe("entity_ruler").add_patterns([{"label": "DAY", "pattern": [{"LOWER": {"FUZZY": {"IN": ["monday"]}}}]}])
    ner = nlp.add_pipe("semicrf_ner")
    ner.fit(examples_of(nlp, sentences(40)))
    assert len(ner.suggest([text for text, _ in sentences(40, seed=3)], 5)) == 5


def test_the_classifiers_gradient():
    rng = np.random.default_rng(0)
    sparse, targets = random_array((9, 4), density=0.5, rng=rng, format="csr"), np.eye(3)[rng.integers(3, size=9)]
    objective, point = ClassifierObjective(sparse, rng.normal(size=(9, 2)), targets, rng.random(9)), rng.normal(size=12)
    assert objective.loss(point)[1] == pytest.approx(
        numerical_gradient(lambda at: objective.loss(at)[0], point), abs=1e-4
    )
