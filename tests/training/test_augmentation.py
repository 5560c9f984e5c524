"""Models that are trained on clean text, and meet text as people type it."""

import random

import pytest
import spacy
from spacy.tokens import Doc, Span
from spacy.training import Example
from toy import blank, ents, examples_of, f1, invented, misc, output, pipeline, run_updates, sentences

LISTED = ["Lisbon", "Krakow", "Buenos Aires", "Nairobi", "Toronto", "Marseille", "Cape Town", "Valencia", "Brisbane"]
UNLISTED = ["Accounting", "Customer Care", "Marketing", "Logistics", "Human Resources", "Research", "Legal", "Sales"]
FRAMES = ["She moved to ", "They sent him to ", "We wrote to "]


def retyped(change):
    return [(change(text), spans) for text, spans in sentences(100, seed=9)]


def by_updates():
    nlp, _ = pipeline()
    examples = examples_of(nlp, sentences(150))
    nlp.initialize(lambda: examples)
    run_updates(nlp, examples, epochs=4)
    return nlp


@pytest.fixture(scope="module", params=["fit", "update"])
def robust(request, nlp):
    return nlp if request.param == "fit" else by_updates()


@pytest.mark.parametrize("change", [str.lower, str.upper, str.title, str.capitalize])
def test_names_are_found_in_any_case(robust, change):
    assert f1(robust, retyped(change)) > 0.8


def test_a_name_may_lack_its_capital_beside_one_that_has_it(robust):
    found = ents(robust("We met John Smith in berlin on Monday ."))
    assert found == [("John Smith", "PERSON"), ("berlin", "CITY")]


def test_without_the_setting_case_decides():
    rows = [(f"{frame}{word} today", [(len(frame), len(frame) + 5, "ORG")] if word.istitle() else [])
            for frame in FRAMES for word in ["Apple", "apple", "Shell", "shell"] * 3]  # fmt: skip
    nlp, ner = pipeline({"robust": False}, lists=False)
    ner.fit(examples_of(nlp, rows))
    assert [ents(nlp(f"we wrote to {word} today")) for word in ("Apple", "apple")] == [[("Apple", "ORG")], []]


@pytest.fixture(scope="module")
def only_the_list_tells():
    nlp = blank()
    ner = nlp.add_pipe("semicrf_ner")
    ner.add_dictionary("cities", {name: name for name in [*LISTED, "Philadelphia", "Santiago de Compostela"]})
    rows = [
        (f"{frame}{name} last year .", [(len(frame), len(frame) + len(name), "CITY")] if name in LISTED else [])
        for frame in FRAMES
        for name in LISTED + UNLISTED
    ]
    ner.fit(examples_of(nlp, rows))
    return nlp


@pytest.mark.parametrize(
    "typed", ["Philadelpia", "Fhiladelphia", "Hpiladelphia", "Philladelphia", "philadelphia", "Santiago de Compostella"]
)
def test_a_model_that_saw_only_clean_names_finds_misspelt_ones(only_the_list_tells, typed):
    (entity,) = only_the_list_tells(f"She moved to {typed} last year .").ents
    assert (entity.text, entity.kb_id_[:3]) == (typed, "San" if " " in typed else "Phi")


def test_it_still_leaves_other_words_alone(only_the_list_tells):
    assert not only_the_list_tells("She moved to Engineering last year .").ents


def test_copies_are_retyped_in_any_script():
    cyrillic = str.maketrans("abdefgiklmnoprstuvzBDFGKLMNPRSTVZ", "абдефгиклмнопрстувзБДФГКЛМНПРСТВЗ")

    def rows(count, seed):
        return [(text.translate(cyrillic), spans) for text, spans in sentences(count, seed)]

    nlp, ner = pipeline(lists=False)
    ner.fit(examples_of(nlp, rows(150, 0)))
    assert f1(nlp, [(text.lower(), spans) for text, spans in rows(100, 9)]) > 0.7


def test_training_and_tagging_leave_the_words_as_they_are(nlp):
    other, ner = pipeline()
    examples = examples_of(other, sentences(20))
    ner.fit(examples)
    assert [example.predicted.text for example in examples] == [text for text, _ in sentences(20)]
    doc = nlp("HE MOVED TO BERLIN LAST YEAR WITH THEM .")
    assert ents(doc) == [("BERLIN", "CITY")]
    assert Doc.from_docs([doc, doc]).ents[1]._.semicrf_confidence == doc.ents[0]._.semicrf_confidence > 0.5


def test_the_case_of_one_doc_does_not_affect_another(nlp):
    texts = [change(text) for text, _ in sentences(8, 3) for change in (str, str.lower, str.upper, str.capitalize)]
    assert [output(doc) for doc in nlp.pipe(texts)] == [output(nlp(text)) for text in texts]


def test_explanations_add_up_where_case_is_hidden(ner, nlp):
    why = ner.explain(Span(nlp.make_doc("He moved to berlin last year ."), 3, 4, "CITY"))
    assert "only the first word of the sentence has a capital" in dict(why.contributions)
    assert sum(value for _, value in why.contributions) == pytest.approx(why.score, abs=1e-3)


def test_the_saved_model_decides_and_not_the_config(nlp, tmp_path):
    nlp.to_disk(tmp_path)
    loaded = spacy.load(tmp_path, config={"components.semicrf_ner.robust": False})
    assert output(loaded("he moved to berlin last year .")) == output(nlp("he moved to berlin last year .")) != []


@pytest.mark.slow
def test_a_corpus_that_is_one_long_doc_gets_its_copies():
    rng, names = random.Random(0), invented(300, 4, (1,))
    words = [word for _ in range(6000) for word in ("Then", "she", "went", "to", rng.choice(names), ".")]
    nlp, ner = pipeline({"trainer": misc("Online", margin=2.0, epochs=2), "confidence": False}, lists=False)
    reference = Doc(nlp.vocab, words=words, ents=["O", "O", "O", "O", "B-CITY", "O"] * 6000)
    ner.fit([Example(Doc(nlp.vocab, words=words), reference)])
    assert ents(nlp("then she went to bobalu .")) == [("bobalu", "CITY")]
