"""Lists share one index, which grows by parts. Neither may change what a list is found to hold."""

import random

import numpy as np
import pytest
import spacy
from hypothesis import given
from hypothesis import strategies as st
from toy import CITIES, PEOPLE, TEXTS, copy_of, examples_of, explain, invented, output, pipeline, sentences

from spacy_semicrf.dictionaries import lists as lists_module
from spacy_semicrf.dictionaries import spelling
from spacy_semicrf.dictionaries.dictionary import Dictionary
from spacy_semicrf.dictionaries.lists import Lists
from spacy_semicrf.dictionaries.normalise import FoldedNames, fold, fold_lines
from spacy_semicrf.dictionaries.part import IndexPart
from spacy_semicrf.formats import saved

WORDS = st.sampled_from(
    ["Anna", "ANNA", "Annas", "Berlin", "Berlni", "of", "new", "York", "Yorkshire", "Zürich", "東京"]
)
NAMES = st.lists(WORDS, min_size=1, max_size=3).map(" ".join)


def answers(index, number, queries):
    """All that the index says of one of its lists."""
    names = FoldedNames([fold(query) for query in queries])
    nearest = [column[number :: len(index)].tolist() for column in index.nearest(names, exhaustive=True)]
    wanted = np.zeros((len(names), len(index)), bool)
    wanted[:, number] = True
    cells, terms, similarities = index.nearest_terms(names, wanted, any_slip=True, exhaustive=True)
    counts, _ = index.term_counts_and_sizes(names.terms + index.salts[number])
    namesakes = index.namesakes(names.keys + index.salts[number])
    return nearest, (cells // len(index)).tolist(), terms.tolist(), similarities.tolist(), counts.tolist(), namesakes


@given(st.lists(st.tuples(st.sampled_from("ab"), st.lists(NAMES, max_size=5)), max_size=6), st.lists(NAMES, max_size=5))
def test_lists_that_grew_together_answer_as_each_would_alone(additions, queries):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lists_module, "_SMALL_PART", 0)
        patch.setattr(lists_module, "_GROWTH", 1)
        lists = Lists({name: Dictionary.of(name, []) for name in "ab"})
        for name, entries in additions:
            lists = lists.with_entries(name, entries)
    loaded = Lists.load(saved.load(saved.dump(lists.save()), "test"))
    for number, name in enumerate("ab"):
        alone = Dictionary.of(name, [entry for added_to, entries in additions if added_to == name for entry in entries])
        assert list(lists.dictionaries[name].names) == list(alone.names)
        expected = answers(Lists({name: alone}).index_of(name), 0, queries)
        assert answers(lists.index_of("ab"), number, queries) == expected
        assert answers(loaded.index_of(name), 0, queries) == expected


@given(st.lists(st.text().filter(lambda text: "\n" not in text)))
def test_folding_many_lines_gives_the_terms_of_folding_each(lines):
    assert [line.split() for line in fold_lines(lines)] == [fold(line).split() for line in lines]


@pytest.mark.parametrize("spacing", [1, 8])
def test_a_small_list_is_searched_well_beside_a_large_one(monkeypatch, spacing):
    monkeypatch.setattr(spelling, "_key_spacing", lambda size: spacing)
    rng, small = random.Random(0), invented(200, 2)
    lists = Lists({"large": Dictionary.of("large", invented(20_000, 3)), "small": Dictionary.of("small", small)})
    places = [(name, rng.randrange(len(name))) for name in small]
    queries = FoldedNames([fold(name[:i] + name[i + 1 :]) for name, i in places])
    index = lists.index_of(["large", "small"])
    fast, full = (index.nearest(queries, exhaustive=mode).similarities[1::2] for mode in (False, True))
    assert (full > 0).sum() > 200 and np.isclose(fast, full)[full > 0].mean() >= 0.98


@pytest.fixture
def indexed(monkeypatch):
    """How many entries each part had that was built."""
    sizes, build = [], IndexPart.build
    monkeypatch.setattr(IndexPart, "build", lambda *given: sizes.append((part := build(*given)).size) or part)
    return sizes


def test_a_new_name_counts_at_once_and_the_others_are_not_indexed_again(nlp, indexed, tmp_path):
    nlp, ner = copy_of(nlp)
    ner.add_dictionary("cities", [*CITIES, *invented(5000, 7)])
    indexed.clear()
    ner.add_entries("cities", [("Quarrytown", "Q1"), CITIES[0]])
    ner.add_entries("cities", [("Zelkovia", "Q2"), ("Quarrytown", "Q1")])
    nlp.to_disk(tmp_path)
    for pipeline_ in (nlp, spacy.load(tmp_path)):
        assert [ent.kb_id_ for ent in pipeline_("She lives in Quarrytwon .").ents] == ["Q1"]
        assert explain(pipeline_, "Zelkovia").matches[0].measure == "exact"
    assert indexed == [1, 2]


def test_replacing_a_small_list_again_spares_a_large_one_and_leaves_no_trace(indexed):
    nlp, ner = pipeline(lists=False)
    ner.add_dictionary("large", [*CITIES, *invented(3000, 7)])
    ner.add_dictionary("small", [*PEOPLE[:300], "Secretname"])
    ner.fit(examples_of(nlp, sentences(30)))
    assert len(indexed) == 1
    ner.add_dictionary("small", ["John Smith"])
    indexed.clear()
    ner.add_dictionary("small", ["John Smith", "Ann"])
    assert indexed == [2]
    assert "Secretname" not in str(saved.load(ner.to_bytes(), "test")).title()


@pytest.mark.filterwarnings("ignore:.*(never matches|cannot match)")
@pytest.mark.parametrize("entries", [[], ["+++", "-"]])
@pytest.mark.parametrize("beside_another", [False, True])
def test_a_list_without_letters_can_be_trained_saved_and_grown(entries, beside_another):
    nlp, ner = pipeline(lists=beside_another)
    ner.add_dictionary("empty", entries)
    ner.fit(examples_of(nlp, sentences(20)))
    assert list(map(output, copy_of(nlp)[0].pipe(TEXTS))) == list(map(output, nlp.pipe(TEXTS)))
    ner.add_entries("empty", ["Quarrytown"])
    assert ("empty", "Quarrytown") in [match[:2] for match in explain(nlp, "Quarrytwon").matches]
