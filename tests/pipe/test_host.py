"""What the component takes from the pipeline that it stands in."""

import gc
import weakref

import numpy as np
import pytest
import spacy
from spacy.language import Language
from spacy.tokens import Doc, Span
from toy import TEXT, blank, copy_of, ents, examples_of, invented, misc, output, pipeline, sentences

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


def test_a_sourced_component_fits_behind_the_components_of_its_new_pipeline():
    nlp = blank()
    nlp.add_pipe("tests_town_tagger")
    nlp.add_pipe("semicrf_ner", source=pipeline(WITH_TAGS, lists=False)[0]).fit(examples_of(nlp, ROWS))
    assert [ents(doc) for doc in nlp.pipe(UNSEEN)] == RIGHT


@pytest.mark.parametrize("shares_vocab", [False, True])
def test_sourcing_leaves_the_first_pipeline_as_it_was(shares_vocab):
    first, ner = with_tagger()
    second = spacy.blank("xx", vocab=first.vocab) if shares_vocab else blank()
    second.add_pipe("semicrf_ner", source=first)
    ner.fit(examples_of(first, ROWS))
    assert [ents(doc) for doc in first.pipe(UNSEEN)] == RIGHT and ner.vocab is first.vocab
    assert ner.cross_validate(examples_of(first, ROWS), 2)["ents_f"] > 0.9
    assert all(doc.vocab is first.vocab and doc.has_annotation("TAG") for doc in ner.choose(UNSEEN, 2))


def test_of_two_pipelines_the_examples_tell_which_is_meant():
    first, ner = pipeline(WITH_TAGS, lists=False)
    second = blank()
    second.add_pipe("tests_town_tagger")
    second.add_pipe("semicrf_ner", source=first)
    ner.fit(examples_of(second, ROWS))
    assert [ents(doc) for doc in second.pipe(UNSEEN)] == RIGHT
    assert ner.choose([second.make_doc(UNSEEN[0])], 1)[0].has_annotation("TAG")


def test_a_source_that_is_thrown_away_is_neither_kept_nor_used(nlp):
    source, other = copy_of(nlp)[0], blank()
    source.add_pipe("entity_ruler")  # it refers to its pipeline, which is thus not freed at once
    ner, reference = other.add_pipe("semicrf_ner", source=source), weakref.ref(source)
    del source
    assert ner.choose(UNSEEN, 1)[0].vocab is other.vocab
    gc.collect()
    assert reference() is None


def test_an_untrained_earlier_component_is_reported_only_where_it_matters():
    plain, ner = pipeline(lists=False)
    plain.add_pipe("semicrf_ner", name="untrained", first=True)
    assert ner.fit(examples_of(plain, ROWS[:6])).labels == ("CITY",)
    own_features, ner = with_tagger()
    own_features.add_pipe("semicrf_ner", name="untrained", first=True)
    with pytest.warns(UserWarning, match="'untrained' cannot run.*not trained"):
        ner.fit(examples_of(own_features, ROWS[:6]))


@pytest.mark.parametrize(
    ("trainer", "updates_needed"), [(misc("Online"), 0), (misc("Online"), 4), (misc("LBFGS", iterations=20), 0)]
)
def test_updates_see_annotating_components_also_as_those_learn(trainer, updates_needed):
    nlp, _ = with_tagger({"trainer": trainer}, updates_needed=updates_needed)
    examples = examples_of(nlp, [*ROWS, ("", []), ("\n", [])])
    nlp.initialize(lambda: examples)
    for _ in range(15):
        nlp.update(examples[20:], annotates=["towns"])
        nlp.update(examples[:20], annotates=["towns"])
    assert [ents(doc) for doc in nlp.pipe(UNSEEN)] == RIGHT


def nested(function, depth):
    return function if not depth else nested(lambda *arguments, **options: function(*arguments, **options), depth - 1)


@pytest.mark.parametrize("how", ["wrapped", "overridden", "not annotating"])
def test_the_examples_tell_which_components_annotate_however_update_is_called(how, monkeypatch):
    nlp, ner = with_tagger({"trainer": misc("LBFGS", iterations=20)})
    examples = examples_of(nlp, ROWS)
    nlp.initialize(lambda: examples)
    batch = [example.copy() for example in examples[:2]]
    if how == "overridden":
        for example in batch:
            nlp.get_pipe("towns")(example.predicted)
        ner.update(batch)
    else:
        monkeypatch.setattr(Language, "update", nested(Language.update, 10))
        nlp.update(batch, annotates=["towns"] * (how == "wrapped"))
    contributions = dict(ner.explain(Span(nlp(UNSEEN[0]), 2, 3, "CITY")).contributions)
    assert ("tag: TOWN" in contributions) == (how != "not annotating")


@pytest.mark.parametrize("is_frozen", [False, True])
def test_a_component_of_spacys_is_in_training_unless_it_is_excluded(is_frozen, recwarn):
    nlp, _ = pipeline(WITH_TAGS | {"trainer": misc("LBFGS", iterations=2)}, lists=False)
    nlp.add_pipe("senter", first=True)
    examples = examples_of(nlp, ROWS[:6])
    nlp.initialize(lambda: examples)
    nlp.update(examples, annotates=["senter"], exclude=["senter"] * is_frozen)
    assert any("fits once" in str(warning.message) for warning in recwarn) != is_frozen


class Opaque:
    """Like many objects, it prints the same whatever it holds."""

    def __init__(self, value):
        self.value = value

    def __repr__(self):
        return "Opaque"


NOTES = {
    "a long array": (lambda flag: np.insert(np.zeros(5000), 2500, flag), lambda note: note[2500]),
    "an object": (Opaque, lambda note: note.value),
    "one that does not pickle": (lambda flag: Opaque(lambda: flag), lambda note: note.value()),
}


@spacy.registry.misc("tests.note.v1")
def note_feature(kind):
    return lambda span: {"flag": float(NOTES[kind][1](span.doc.user_data["note"]))}


@pytest.mark.parametrize("kind", NOTES)
def test_any_change_in_user_data_reaches_the_features(kind):
    nlp, ner = pipeline({"features": {"note": {"@misc": "tests.note.v1", "kind": kind}}}, lists=False)

    def noted(flags):
        examples = examples_of(nlp, ROWS)
        for example, flag in zip(examples, flags, strict=True):
            example.predicted.user_data["note"] = NOTES[kind][0](flag)
        return examples

    unflagged, flagged = noted([0] * len(ROWS)), noted([len(spans) for _, spans in ROWS])
    nlp.initialize(lambda: unflagged)
    for examples in (unflagged, flagged, flagged):
        nlp.update(examples)
    assert dict(ner.explain(Span(flagged[0].predicted, 2, 3, "CITY")).contributions)["note: flag"] > 0.1


def test_a_whole_corpus_trainer_says_that_it_cannot_wait_for_a_tagger():
    nlp, _ = with_tagger({"trainer": misc("LBFGS", iterations=2)}, updates_needed=4)
    examples = examples_of(nlp, ROWS[:6])
    nlp.initialize(lambda: examples)
    with pytest.warns(UserWarning, match="fits once.*towns.*freeze"):
        nlp.update(examples, annotates=["towns"])


def test_a_whole_corpus_trainer_fits_once_behind_an_annotating_sentencizer():
    config = {"trainer": misc("LBFGS", iterations=5), "confidence": False}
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


@pytest.mark.parametrize("use", [lambda nlp: nlp(TEXT), Language.to_bytes])
def test_a_sourced_component_says_once_that_it_gets_no_lists_from_the_config(nlp, use):
    other = blank()
    other.config["paths"]["none"] = None
    lists = {"drugs": "drugs.txt", "absent": "${paths.none}"}
    other.config["initialize"]["components"]["semicrf_ner"] = {"dictionaries": lists}
    other.add_pipe("semicrf_ner", source=copy_of(nlp)[0])
    with pytest.warns(UserWarning, match="sourced.*get the list 'drugs'. Add"):
        use(other)
    assert output(other(TEXT)) == output(nlp(TEXT))
