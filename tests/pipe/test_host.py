"""What the component takes from the pipeline that it stands in."""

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
    nlp, ner = pipeline(WITH_TAGS | {"robust": True} | (config or {}), lists=False)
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
