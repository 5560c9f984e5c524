"""What the component takes from the pipeline that it stands in."""

import gc
import weakref

import pytest
import spacy
from spacy.language import Language
from spacy.tokens import Doc, Span
from toy import blank, copy_of, ents, examples_of, invented, misc, pipeline, sentences

NAMES = invented(44, 11, (1,))
TOWNS = set(NAMES[::2])
ROWS = [(f"I like {name} .", [(7, 7 + len(name), "CITY")] if name in TOWNS else []) for name in NAMES[:40]]
UNSEEN = [f"I like {name} ." for name in NAMES[40:]]
RIGHT = [[(name, "CITY")] if name in TOWNS else [] for name in NAMES[40:]]


class TownTagger:
    """Knows which of the names are towns, which nothing else tells. It may need some updates first."""

    def __init__(self, updates_needed):
        self.updates_needed, self.is_trainable = updates_needed, updates_needed > 0

    def update(self, examples, **_):
        self.updates_needed -= 1

    def __call__(self, doc):
        for token in doc:
            token.tag_ = "TOWN" if token.text in TOWNS and self.updates_needed <= 0 else "OTHER"
        return doc


@Language.factory("tests_town_tagger", default_config={"updates_needed": 0})
def make_town_tagger(nlp, name, updates_needed):
    return TownTagger(updates_needed)


spacy.registry.misc.register("tests.tag.v1", func=lambda: lambda span: [span[0].tag_])
WITH_TAGS = {"features": {"tag": {"@misc": "tests.tag.v1"}, "words": misc("Words", affixes=0, ngrams=0)}}


def with_tagger(config=None, **tagger):
    nlp, ner = pipeline(WITH_TAGS | (config or {}), lists=False)
    nlp.add_pipe("tests_town_tagger", name="towns", first=True, config=tagger)
    return nlp, ner


def test_fit_runs_earlier_components_on_copies():
    nlp, ner = with_tagger()
    examples = examples_of(nlp, ROWS)
    ner.fit(examples[:30], dev=examples[30:])
    assert [ents(doc) for doc in nlp.pipe(UNSEEN)] == RIGHT
    assert not any(example.predicted.has_annotation("TAG") for example in examples)


def test_fit_runs_neither_later_nor_disabled_components():
    nlp, ner = with_tagger()
    nlp.add_pipe("tests_town_tagger", name="later")
    with nlp.select_pipes(disable="towns"):
        ner.fit(examples_of(nlp, ROWS))
    assert "tag: TOWN" not in dict(ner.explain(Span(nlp(UNSEEN[0]), 2, 3, "CITY")).contributions)


def sourced_behind_tagger():
    nlp = blank()
    nlp.add_pipe("tests_town_tagger")
    return nlp, nlp.add_pipe("semicrf_ner", source=pipeline(WITH_TAGS, lists=False)[0])


def test_a_sourced_component_fits_behind_the_pipeline_that_it_is_given():
    nlp, ner = sourced_behind_tagger()
    ner.nlp = nlp
    ner.fit(examples_of(nlp, ROWS))
    assert [ents(doc) for doc in nlp.pipe(UNSEEN)] == RIGHT and ner.vocab is nlp.vocab
    assert ner.choose(UNSEEN, 1)[0].has_annotation("TAG")


def test_initialize_gives_a_sourced_component_its_pipeline():
    nlp, _ = sourced_behind_tagger()
    examples = examples_of(nlp, ROWS)
    nlp.initialize(lambda: examples)
    nlp.update(examples[:5])
    assert [ents(doc) for doc in nlp.pipe(UNSEEN)] == RIGHT


@pytest.mark.parametrize("method", ["fit", "cross_validate", "audit"])
def test_a_sourced_component_refuses_to_learn_from_a_pipeline_that_it_was_not_given(method):
    nlp, ner = sourced_behind_tagger()
    with pytest.raises(ValueError, match=r"wrong components.*\.nlp = nlp"):
        getattr(ner, method)(examples_of(nlp, ROWS))


@pytest.mark.parametrize("shares_vocab", [False, True])
def test_after_sourcing_it_warns_and_learns_behind_the_first_pipeline(shares_vocab):
    first, ner = with_tagger()
    second = spacy.blank("xx", vocab=first.vocab) if shares_vocab else blank()
    second.add_pipe("semicrf_ner", source=first)
    with pytest.warns(UserWarning, match=r"sourced.*\.nlp = nlp"):
        ner.fit(examples_of(first, ROWS))
    assert [ents(doc) for doc in first.pipe(UNSEEN)] == RIGHT
    ner.nlp = first
    assert ner.cross_validate(examples_of(first, ROWS), 2)["ents_f"] > 0.9


def test_rearranging_its_own_pipeline_is_not_taken_for_sourcing():
    nlp, ner = with_tagger()
    nlp.add_pipe("sentencizer", first=True)
    nlp.rename_pipe("semicrf_ner", "towns_ner")
    nlp.remove_pipe("sentencizer")
    for _ in range(3):
        nlp.initialize(lambda: examples_of(nlp, ROWS[:6]))
        nlp.from_bytes(nlp.to_bytes())
    ner.fit(examples_of(nlp, ROWS))
    assert [ents(doc) for doc in nlp.pipe(UNSEEN)] == RIGHT


def test_it_takes_only_a_pipeline_that_it_is_in():
    with pytest.raises(ValueError, match="not in that pipeline"):
        pipeline(lists=False)[1].nlp = blank()


def test_a_source_that_is_thrown_away_is_neither_kept_nor_used(nlp):
    source, other = copy_of(nlp)[0], blank()
    source.add_pipe("entity_ruler")  # it refers to its pipeline, which is thus not freed at once
    ner, reference = other.add_pipe("semicrf_ner", source=source), weakref.ref(source)
    ner.nlp = other
    del source
    assert ner.choose(UNSEEN, 1)[0].vocab is other.vocab
    gc.collect()
    assert reference() is None


def test_an_untrained_earlier_component_is_reported_and_skipped():
    nlp, ner = pipeline(lists=False)
    nlp.add_pipe("semicrf_ner", name="untrained", first=True)
    with pytest.warns(UserWarning, match="'untrained' cannot run.*not trained"):
        assert ner.fit(examples_of(nlp, ROWS[:6])).labels == ("CITY",)


@pytest.mark.parametrize("annotates", [[], ["towns"]])
@pytest.mark.parametrize("trainer", [misc("Online"), misc("LBFGS", iterations=20)])
def test_the_first_update_runs_the_earlier_components(trainer, annotates):
    nlp, _ = with_tagger({"trainer": trainer})
    examples = examples_of(nlp, [*ROWS, ("", []), ("\n", [])])
    nlp.initialize(lambda: examples)
    nlp.update(examples[:2], annotates=annotates)
    assert [ents(doc) for doc in nlp.pipe(UNSEEN)] == RIGHT


def test_later_updates_read_what_the_annotating_components_have_set():
    nlp, _ = with_tagger()
    first, later = examples_of(nlp, ROWS[:1]), examples_of(nlp, ROWS[1:])
    nlp.initialize(lambda: first)
    for batch in [first, *[later] * 15]:
        nlp.update(batch, annotates=["towns"])
    assert [ents(doc) for doc in nlp.pipe(UNSEEN)] == RIGHT


@pytest.mark.parametrize("is_frozen", [False, True])
def test_a_component_of_spacys_is_in_training_unless_it_is_excluded(is_frozen, recwarn):
    nlp, _ = pipeline(WITH_TAGS | {"trainer": misc("LBFGS", iterations=2)}, lists=False)
    nlp.add_pipe("senter", first=True)
    examples = examples_of(nlp, ROWS[:6])
    nlp.initialize(lambda: examples)
    nlp.update(examples, annotates=["senter"], exclude=["senter"] * is_frozen)
    assert any("fits once" in str(warning.message) for warning in recwarn) != is_frozen


spacy.registry.misc.register("tests.note.v1", func=lambda: lambda span: {"flag": span.doc.user_data["flag"]})


def test_user_data_reaches_the_features_behind_another_component():
    nlp, ner = pipeline({"features": {"note": {"@misc": "tests.note.v1"}}}, lists=False)
    nlp.add_pipe("sentencizer", first=True)
    examples = examples_of(nlp, ROWS)
    for example in examples:
        example.predicted.user_data["flag"] = float(len(example.reference.ents))
    nlp.initialize(lambda: examples)
    nlp.update(examples[:2])
    assert dict(ner.explain(Span(examples[0].predicted, 2, 3, "CITY")).contributions)["note: flag"] > 0.1


def test_it_says_that_it_cannot_wait_for_a_tagger_that_is_still_training():
    nlp, _ = with_tagger(updates_needed=4)
    examples = examples_of(nlp, ROWS[:6])
    nlp.initialize(lambda: examples)
    with pytest.warns(UserWarning, match="fits once.*towns.*freeze"):
        nlp.update(examples, annotates=["towns"])


@pytest.mark.parametrize("trainer", [misc("Online"), misc("LBFGS", iterations=5)])
def test_the_first_update_is_fit_also_behind_an_annotating_sentencizer(trainer):
    config = {"trainer": trainer}
    rows = [(f"{text} It was fine .", spans) for text, spans in sentences(12)]
    (by_updates, _), (by_fit, ner) = pipeline(config, lists=False), pipeline(config, lists=False)
    for nlp in (by_updates, by_fit):
        nlp.add_pipe("sentencizer", first=True)
    examples = examples_of(by_updates, rows)
    by_updates.initialize(lambda: examples)
    losses = [by_updates.update(examples[i::3], annotates=["sentencizer"])["semicrf_ner"] for i in range(3)]
    assert losses[0] > 0 and losses[1:] == [0, 0]
    assert by_updates.get_pipe("semicrf_ner").to_bytes() == ner.fit(examples).to_bytes()


def test_unlabelled_text_is_cut_by_the_tokenizer_that_the_pipeline_has_now():
    nlp, ner = pipeline(lists=False)
    with pytest.raises(ValueError, match="more text"):
        ner.add_unlabelled(["a|b|c|d"] * 2)
    nlp.tokenizer = lambda text: Doc(nlp.vocab, words=text.split("|"))
    before = ner.to_bytes()
    ner.add_unlabelled(["a|b|c|d"] * 2)
    assert ner.to_bytes() != before
