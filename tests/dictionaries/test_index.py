import math
import random
import unicodedata

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rapidfuzz.distance import JaroWinkler
from toy import explain, invented

from spacy_semicrf.dictionaries.index import CUTOFFS, NameIndex
from spacy_semicrf.dictionaries.normalise import FoldedNames, fold
from spacy_semicrf.dictionaries.strings import PackedStrings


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
    found = (
        NameIndex.build("names", PackedStrings.of(entries))
        .nearest(FoldedNames([query]), exhaustive=True)
        .similarities[0]
    )
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_the_index_finds_what_a_full_scan_does_even_with_a_typo_at_the_start():
    rng = random.Random(0)
    words = [word.lower() for word in invented(3000, 5, (1,))]
    entries = [" ".join(rng.sample(words, rng.randint(1, 3)) + ["city"] * (i % 2)) for i in range(20_000)]
    places = [(entry, rng.choice([0, 1, rng.randrange(len(entry))])) for entry in rng.sample(entries, 400)]
    queries = FoldedNames([fold(entry[:i] + "x" + entry[i + 1 :]) for entry, i in places])
    index = NameIndex.build("names", PackedStrings.of(entries))
    fast, full = (index.nearest(queries, exhaustive=mode).similarities for mode in (False, True))
    for kind in range(3):
        above = full[:, kind] > 0
        assert above.sum() > 50
        assert np.isclose(fast[above, kind], full[above, kind]).mean() >= 0.98
