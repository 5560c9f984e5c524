"""What the linker learns, with ids in the examples and without."""

import warnings

import numpy as np
import pytest
import spacy
from hypothesis import given
from hypothesis import strategies as st
from linked import FRAMES, SEEN, example, fitted, ids_in, with_list
from toy import blank, invented, numerical_gradient

from spacy_semicrf.dictionaries.dictionary import Dictionary
from spacy_semicrf.dictionaries.lists import Lists
from spacy_semicrf.linking.index import ListIndex
from spacy_semicrf.linking.ranker import Ranker, RankingExample, RankingObjective

ENTRIES = [(name, name) for name in SEEN]


def id_of(nlp, name):
    return ids_in(nlp, f"To {{{name}}} now .")[0]


def test_three_examples_and_three_names():
    nlp, _ = fitted(ENTRIES[:3], SEEN[:3])
    assert [span.kb_id_ for span in nlp(FRAMES[0].format(SEEN[1])).ents] == [SEEN[1]]
    assert [id_of(nlp, name) for name in (SEEN[0] + SEEN[0][-1], SEEN[5])] == [SEEN[0], ""]


@pytest.mark.parametrize("with_ids", [False, True])
def test_endings_are_learned_from_the_mentions(with_ids):
    entries = [*ENTRIES, ("Turku", "T"), ("Kemi", "K")]
    assert id_of(fitted(entries, SEEN)[0], "Turkussa") == ""
    nlp, _ = fitted(entries, [(f"{name}ssa", name * with_ids) for name in SEEN])
    assert [id_of(nlp, name) for name in ("Turkussa", "Kemissä", "Turmalin")] == ["T", "K", ""]


@pytest.mark.parametrize(("listed", "known"), [("Frederick", "Frederic"), ("Daniel", "Daniela")])
def test_a_name_known_from_training_is_no_typo(listed, known):
    entries = [*ENTRIES, (listed, "1")]
    assert id_of(fitted(entries, SEEN)[0], known) == "1" and id_of(fitted(entries, [*SEEN, known])[0], known) == ""


def test_synonyms_teach_which_words_mean_the_same():
    names = [f"{name} {other}" for name, other in zip(invented(60, 31, (1,)), invented(60, 32, (1,)), strict=True)]
    entries = [(f"{name} {word}", name) for name in names[1:] for word in ("tumor", "cancer")]
    entries += [(f"{name} cyst", f"{name} cyst") for name in names[1:]] + [(f"{names[0]} tumor", "0")]
    nlp, _ = fitted(entries + ENTRIES, SEEN)
    assert id_of(with_list(entries)[0], f"{names[0]} cancer") == ""
    assert (id_of(nlp, f"{names[0]} cancer"), id_of(nlp, f"{names[0]} cyst")) == ("0", "")


WITH_IDS = [*ENTRIES, ("Big Apple", "GEO:NY"), ("Paris", "T"), ("Atlantis", "lost"), ("Lemuria", "sunk")]
LISTED = [*ENTRIES, ("New York", "NY"), ("Paris", "F"), ("Paris", "T")]


def test_labelled_ids_become_names_and_unlisted_ones_are_counted(tmp_path):
    with pytest.warns(UserWarning, match="2 of the 16 ids in the labelled text are in no list") as caught:
        fitted(LISTED, WITH_IDS)[0].to_disk(tmp_path)
    nlp, names = spacy.load(tmp_path), ("Big Apple", "Big Appel", "Paris", "Atlantis")
    assert len(caught) == 1 and [id_of(nlp, name) for name in names] == ["NY", "NY", "T", ""]
    ner = nlp.get_pipe("semicrf_ner")
    assert ner.link(nlp.make_doc("Big Apple")[:])[0][:3] == ("NY", "New York", "names")
    ner.add_entries("names", [("The Sunken City", "lost")])
    assert id_of(nlp, "Atlantis") == "lost"


def test_updates_learn_ids_too():
    nlp = blank()
    nlp.add_pipe("semicrf_ner").add_dictionary("names", LISTED)
    examples = [example(nlp, FRAMES[0], *pair) for pair in WITH_IDS[:-2]]
    nlp.initialize(lambda: examples)
    nlp.update(examples)
    nlp.update([example(nlp, FRAMES[0], "Gotham", "NY")])
    assert [id_of(nlp, name) for name in ("Big Apple", "Gotham")] == ["NY", "NY"]


def test_ids_are_scored_where_the_examples_have_them():
    nlp, ner = fitted(LISTED, SEEN)
    pairs = [*ENTRIES[:6], (SEEN[6], "other"), (SEEN[7], ""), ("Paris", "F")]
    scores = nlp.evaluate([example(nlp, FRAMES[0], *pair) for pair in pairs])
    assert (scores["nel_micro_p"], scores["nel_micro_r"]) == pytest.approx((6 / 7, 6 / 8))
    assert "nel_micro_f" not in nlp.evaluate([example(nlp, FRAMES[0], name) for name in SEEN])


def test_cross_validation_does_not_know_the_held_out_names():
    nlp, ner = fitted(ENTRIES, SEEN)
    nicknames = zip(invented(12, 33, (1,)), SEEN, strict=True)
    pairs = [pair for both in zip(ENTRIES, nicknames, strict=True) for pair in both]
    scores = ner.cross_validate([example(nlp, FRAMES[0], *pair) for pair in pairs])
    assert scores["ids"] == 24 and scores["nel_micro_r"] <= 0.5 and scores["nel_micro_p"] == 1


def test_audit_lists_a_phrase_with_different_ids():
    nlp, ner = fitted(LISTED, SEEN)
    pairs = [*ENTRIES, ("Paris", "F"), ("Paris", "T"), ("Paris", "F")]
    with pytest.warns(UserWarning, match="too little labelled text"):
        doubts = ner.audit([example(nlp, FRAMES[0], *pair) for pair in pairs])
    (doubt,) = (doubt for doubt in doubts if doubt.kind == "wrong id")
    assert (doubt.span.kb_id_, doubt.suggested[0].kb_id_, doubt.usage) == ("T", "F", {"F": 2, "T": 1})


def test_a_pipeline_without_ids_has_no_linker():
    with warnings.catch_warnings(action="error"):
        nlp, ner = fitted(SEEN, SEEN)
    assert ner.link(nlp(FRAMES[0].format(SEEN[0])).ents[0]) == [] and not ner.crf.linking.names.counts


@given(st.integers(0, 10**6))
def test_the_objective_is_the_log_likelihood_and_has_that_gradient(seed):
    rng, keys = np.random.default_rng(seed), ["exact", "extra\tx", "main"]
    choices = [
        RankingExample(
            [dict(zip([*keys, "typo"], rng.normal(size=4), strict=True)) for _ in range(size)],
            [True, *(rng.random(size - 1) < 0.3)],
            rng.random(),
        )
        for size in rng.integers(1, 5, size=3)
    ]
    ranker = Ranker()
    objective, expected = RankingObjective(ranker, choices, keys, 2.0), 0
    for features, is_right, weight in choices:
        odds = np.exp(list(map(ranker.score, features)))
        expected -= weight * np.log(odds[is_right].sum() / odds.sum())
    assert objective.loss(np.zeros(3))[0] == pytest.approx(expected)
    change = rng.normal(size=3)
    assert objective.loss(change)[1] == pytest.approx(
        numerical_gradient(lambda x: objective.loss(x)[0], change), abs=1e-5
    )


def cosines(names, query):
    def trigrams(text):
        return {f" {word} "[i : i + 3] for word in text.split() for i in range(len(word))}

    def size(some):
        return sum(np.log1p(len(names) / max(sum(each in trigrams(name) for name in names), 1)) ** 2 for each in some)

    return [
        size(trigrams(query) & trigrams(name)) / (size(trigrams(query)) * size(trigrams(name))) ** 0.5 for name in names
    ]


NAMES = st.lists(st.text("abk", min_size=1, max_size=6), min_size=1, max_size=3).map(" ".join)


@given(st.lists(NAMES, min_size=1, max_size=8, unique=True), NAMES | st.just(""))
def test_the_index_gives_the_tf_idf_cosine(names, query):
    lists = Lists({"names": Dictionary.of("names", [(name, "1") for name in names])})
    _, entries, found = ListIndex(lists, "names").nearest([query])
    expected = np.array(cosines(names, query) if query else [0] * len(names))
    assert found == pytest.approx(expected[entries], abs=1e-5) and bool(len(entries)) == expected.any()


def test_no_result_depends_on_how_the_list_came_together():
    entries = [(name, str(i % 9000)) for i, name in enumerate(dict.fromkeys(invented(12_000, 34)))]
    parts = Lists({"names": Dictionary.of("names", entries[:-300])}).with_entries("names", entries[-300:])
    split, whole = ListIndex(parts, "names"), ListIndex(parts.in_one_part(), "names")
    queries = [name[1:].lower() for name, _ in entries[::100]]
    assert len(parts.parts) == 2 and all(map(np.array_equal, split.nearest(queries), whole.nearest(queries)))
    assert split.nearest(queries).entries[0] == 0 and split.main_entries[-1] == (len(entries) - 1) % 9000


def test_the_nearest_name_is_found_though_each_of_its_words_is_common():
    words, wanted = ["hereditary", "breast", "ovarian", "cancer"], "hereditary breast ovarian cancer syndrome"
    others = [f"{word} {name}" for i, word in enumerate(words) for name in invented(200 + 20 * i, i, (1,))]
    lists = Lists({"names": Dictionary.of("names", [(name, "1") for name in [*others, wanted]])})
    assert ListIndex(lists, "names").nearest([" ".join(words)]).entries[0] == len(others)


def test_a_very_usual_edit_is_a_slip_even_in_a_known_name():
    assert id_of(fitted([*ENTRIES, ("Phillips", "1")], [*SEEN, "Philips"])[0], "Philips") == "1"


def test_a_word_with_a_vector_is_no_typo():
    nlp, ner = with_list([("nitrate", "1")])
    saved = ner.to_bytes()
    assert id_of(nlp, "nitrite") == "1"
    nlp.vocab.set_vector("nitrite", np.ones(4, "f"))
    ner.from_bytes(saved)
    assert id_of(nlp, "nitrite") == ""


def test_prefixes_are_learned_from_the_mentions():
    entries = [*ENTRIES, ("Kemi", "K")]
    assert id_of(fitted(entries, SEEN)[0], "Lekemi") == ""
    nlp, _ = fitted(entries, SEEN[:2] + [f"Le{name.lower()}" for name in SEEN])
    assert [id_of(nlp, name) for name in ("Lekemi", "Sokemi")] == ["K", ""]


@pytest.mark.parametrize(("label", "id_"), [("PER", "1"), ("PERSON", "1"), ("PERFUME", "2")])
def test_only_a_person_is_called_by_a_last_word_that_is_an_entry(label, id_):
    nlp, _ = with_list([("Amber Noir", "1"), ("Noir", "2")], label)
    assert ids_in(nlp, "{Amber Noir} is here , and {Noir} stays .") == ["1", id_]
