import math
import random
import unicodedata

import numpy as np
import pytest
import spacy
from hypothesis import given
from hypothesis import strategies as st
from rapidfuzz.distance import JaroWinkler
from spacy.tokens import Span
from toy import CITIES, TEXTS, copy_of, ents, examples_of, invented, misc, output, pipeline, sentences, trained

from spacy_semicrf.dictionaries.index import CUTOFFS, NameIndex
from spacy_semicrf.dictionaries.normalise import Names, fold


def explain(nlp, name, label="CITY"):
    doc = nlp.make_doc(f"I like {name} .")
    return nlp.get_pipe("semicrf_ner").explain(Span(doc, 2, len(doc) - 1, label))


@pytest.mark.parametrize(
    ("text", "entry"),
    [
        ("SAO PAULO", "São Paulo"),
        (unicodedata.normalize("NFD", "São Paulo"), "São Paulo"),
        ("Ｂｅｒｌｉｎ", "Berlin"),
        ("Stratford - upon - Avon", "Stratford-upon-Avon"),
        ("NewYork", "New York"),
    ],
)
def test_matching_ignores_case_accents_form_and_tokenisation(nlp, text, entry):
    match = explain(nlp, text).matches[0]
    assert (match.entry, match.measure) == (entry, "exact")


def test_marks_that_spell_words_are_kept():
    assert fold("काल") != fold("कल") and fold("ガス") != fold("カス")


NAMES = st.lists(
    st.sampled_from(["ab", "abc", "acb", "abcde", "abdce", "bbcde", "xyz", "of"]), min_size=1, max_size=4
).map(" ".join)


@given(st.lists(NAMES, min_size=1, max_size=12), NAMES)
def test_similarities_equal_their_definitions(entries, query):
    def weight(term):
        return math.log1p(len(entries) / max(1, sum(term in entry.split() for entry in entries))) ** 2

    def similarities(entry):
        a, b, joined = set(query.split()), set(entry.split()), (query.replace(" ", ""), entry.replace(" ", ""))
        if joined[0] == joined[1]:
            return 1, 1, 1
        cosine = sum(map(weight, a & b)) / math.sqrt(sum(map(weight, a)) * sum(map(weight, b)))
        return len(a & b) / len(a | b), cosine, JaroWinkler.similarity(*joined)

    best = np.max([similarities(entry) for entry in entries], axis=0)
    expected = best * (best >= np.array(CUTOFFS) - 1e-7)
    found = NameIndex.build(entries).nearest(Names([query]), exhaustive=True).similarities[0]
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_the_index_finds_what_a_full_scan_does_even_with_a_typo_at_the_start():
    rng = random.Random(0)
    words = [word.lower() for word in invented(3000, 5, (1,))]
    entries = [" ".join(rng.sample(words, rng.randint(1, 3)) + ["city"] * (i % 2)) for i in range(20_000)]
    places = [(entry, rng.choice([0, 1, rng.randrange(len(entry))])) for entry in rng.sample(entries, 400)]
    queries = Names([fold(entry[:i] + "x" + entry[i + 1 :]) for entry, i in places])
    index = NameIndex.build(entries)
    fast, full = (index.nearest(queries, exhaustive=mode).similarities for mode in (False, True))
    for kind in range(3):
        above = full[:, kind] > 0
        assert above.sum() > 50
        assert np.isclose(fast[above, kind], full[above, kind]).mean() >= 0.98


def test_exhaustive_mode_tags_alike(nlp):
    config = nlp.get_pipe_config("semicrf_ner")["features"] | {"dictionaries": misc("Dictionaries", exhaustive=True)}
    assert list(map(ents, copy_of(nlp, features=config)[0].pipe(TEXTS))) == list(map(ents, nlp.pipe(TEXTS)))


def test_a_list_is_evidence_not_a_rule(nlp):
    assert ents(nlp("She lives in Reading")) == [("Reading", "CITY")]
    assert ents(nlp("Reading is fun")) == []


@pytest.mark.parametrize(
    ("text", "id_"),
    [
        ("John Smith", "1"),
        ("Jon Smith", "1"),
        ("Ohn Smith", "1"),
        ("Jan Smythe", ""),
        ("Alex Twin", ""),
        ("José Silva", "4"),
        ("Jose Silva", "5"),
        ("Anna Berger", ""),
        ("Mark", ""),
        ("Marina", ""),
        ("Martnia", "9"),
    ],
)
def test_linking(nlp, text, id_):
    copy, ner = copy_of(nlp)
    people = [
        "John Smith",
        "Alex Twin",
        "Alex Twin",
        "José Silva",
        "Jose Silva",
        "Anne Berger",
        "Anni Berger",
        "Marc",
        "Martina",
    ]
    with pytest.warns(UserWarning, match="'people' is new since training.*Train again"):
        ner.add_dictionary("people", [(name, i) for i, name in enumerate(people, 1)], label="PERSON")
    (span,) = copy(f"{text} said that it was fine .").ents
    assert (span.text, span.label_, span.kb_id_) == (text, "PERSON", id_)


def test_names_that_differ_in_a_number_are_not_linked():
    nlp, ner = pipeline(lists=False)
    names = ["type 1 diabetes", "hepatitis B", "cystic fibrosis"]
    ner.add_dictionary("diseases", [(name, f"D{i}") for i, name in enumerate(names)])
    ner.fit(examples_of(nlp, [(f"He has {name} now", [(7, 7 + len(name), "D")]) for name in names] * 5))
    docs = nlp.pipe(f"He has {name} now" for name in ["type 2 diabetes", "hepatitis C", "type 1 diabtes"])
    assert [(len(doc.ents[0]), doc.ents[0].kb_id_) for doc in docs] == [(3, ""), (2, ""), (3, "D0")]


def test_ids_go_only_to_the_label_that_the_list_matched_in_training(nlp):
    assert [(s.label_, s.kb_id_) for s in nlp("She lives in Sna Francisco .").ents] == [("CITY", "C0")]
    assert {
        (s.label_, s.kb_id_)
        for s, _ in nlp.get_pipe("semicrf_ner").candidates(nlp("I like Berlin ."), 0)
        if s.text == "Berlin"
    } == {("CITY", "C6"), ("PERSON", "")}


def test_new_entries_and_replaced_lists_count_at_once_and_are_saved(nlp, tmp_path):
    copy, ner = copy_of(nlp)
    before = explain(copy, "Nusantara").score
    ner.add_entries("cities", [("Nusantara", "42")])
    assert explain(copy, "Nusantara").score > before + 1
    copy.to_disk(tmp_path)
    assert output(spacy.load(tmp_path)("I like Nusantara ."))[0][2:4] == ("CITY", "42")
    ner.add_dictionary("cities", CITIES)
    assert explain(copy, "Nusantara").score == before


def test_a_list_added_after_training_changes_no_score(nlp):
    copy, ner = copy_of(nlp)
    with pytest.warns(UserWarning, match="new since training"):
        ner.add_dictionary("capitals", ["Berlin"])
    assert explain(copy, "Berlin").score == explain(nlp, "Berlin").score


def test_bad_entries_change_nothing(nlp):
    copy, ner = copy_of(nlp)
    for entries, message in (("Oslo", "list of names"), (["Oslo", 3.5], "3.5"), (["Oslo", "x" * 2000], "characters")):
        with pytest.raises(ValueError, match=message):
            ner.add_entries("cities", entries)
    with pytest.raises(ValueError, match="no list 'towns'"):
        ner.add_entries("towns", ["Oslo"])
    assert explain(copy, "Oslo").matches == []


def test_a_list_that_never_matches_is_reported():
    nlp, ner = pipeline()
    ner.add_dictionary("drugs", ["aspirin", "ibuprofen"])
    ner.add_dictionary("empty", [])
    with pytest.warns(UserWarning, match="never matches.*Check") as caught:
        ner.fit(examples_of(nlp, sentences(30)))
    assert [str(w.message).split("'")[1] for w in caught] == ["drugs", "empty"]
    assert ents(copy_of(nlp)[0]("She lives in Berlin .")) == [("Berlin", "CITY")]


def test_the_internal_dictionary_leaves_out_the_document_being_scored():
    nlp = trained({"features": {"internal": misc("InternalDictionary")}}, lists=False, size=60)
    rows = sentences(60)
    text, name = next(
        (t, t[a:b]) for t, spans in rows for a, b, y in spans if y == "CITY" and str(rows).count(t[a:b]) == 1
    )
    ner = nlp.get_pipe("semicrf_ner")
    examples = examples_of(
        nlp, rows + [(f"So {t}", [(a + 3, b + 3, y) for a, b, y in s]) for t, s in rows if t != text]
    )
    ner.fit(examples)

    def evidence(sentence):
        doc = nlp.make_doc(sentence)
        span = doc.char_span(sentence.index(name), sentence.index(name) + len(name), "CITY")
        return f"CITY in training: exact match with {name}" in dict(ner.explain(span).contributions)

    assert evidence(f"Well , {text}") and not evidence(text)
