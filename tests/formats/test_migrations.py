"""What earlier releases saved. The pipelines under tests/saved are never made again."""

import json
from dataclasses import dataclass
from pathlib import Path

import pytest
import spacy
from spacy.tokens import Span
from stand_in import app
from toy import TEXTS, ents, examples_of, misc, output, pipeline, sentences

from spacy_semicrf import compat
from spacy_semicrf.dictionaries import part
from spacy_semicrf.dictionaries.dictionary import Dictionary
from spacy_semicrf.dictionaries.lists import Lists
from spacy_semicrf.dictionaries.normalise import FoldedNames, fold
from spacy_semicrf.features.base import FeatureGroup
from spacy_semicrf.features.collector import Features
from spacy_semicrf.features.words import WordFeatures

SAVED = Path(__file__).parents[1] / "saved"
RELEASED = sorted(path.parent for path in SAVED.glob("**/expected.json"))
FIRST = SAVED / "format1"


def assert_predicts_as_released(nlp, folder):
    for text, expected in json.loads((folder / "expected.json").read_text("utf-8")):
        found = output(nlp(text))
        assert [list(row[:3]) for row in found] == [row[:3] for row in expected]
        # The one id that was missing: the text defines "SF" as San Francisco.
        ids = [
            row[3] or ("C0" if span.text == "SF" else "") for row, span in zip(expected, nlp(text).ents, strict=True)
        ]
        assert [row[3] for row in found] == ids
        assert [row[4] for row in found] == pytest.approx([row[4] for row in expected], abs=1e-4)


def saved_again(nlp, folder):
    nlp.to_disk(folder)
    return spacy.load(folder)


@pytest.mark.parametrize("folder", RELEASED, ids=lambda path: path.name)
def test_pipelines_of_every_release_predict_as_they_did_and_can_be_saved_and_trained(folder):
    nlp = spacy.load(folder / "pipeline")
    assert_predicts_as_released(nlp, folder)
    assert_predicts_as_released(nlp.from_bytes(nlp.to_bytes()), folder)
    assert nlp.update(examples_of(nlp, sentences(5, 8)))["semicrf_ner"] > 0


def test_a_pipeline_from_before_format_3_replaces_nothing_even_after_an_update():
    nlp = app()
    ner = nlp.add_pipe("semicrf_ner", source=spacy.load(SAVED / "format2/pipeline"))
    ner.nlp = nlp
    text = "She takes Berlin at night ."
    nlp.update(examples_of(nlp, [(text, [(10, 16, "CITY")])]), exclude=["tok2vec", "ner"])
    assert ner.replaceable_labels == () and ents(nlp(text)) == [("Berlin", "PERSON")]
    ner.replaceable_labels, ner.replace_threshold = ["PERSON"], 0.0
    assert ents(nlp(text)) == [("Berlin", "CITY")]


def test_a_pipeline_from_before_format_3_reads_laid_out_text_as_it_did():
    nlp = spacy.load(SAVED / "format2/pipeline")
    for text, expected in json.loads((SAVED / "format2/laid_out.json").read_text("utf-8")):
        spans = nlp(text).ents
        assert [[span.start, span.end, span.label_] for span in spans] == [row[:3] for row in expected]
        assert [span._.semicrf_confidence for span in spans] == pytest.approx([row[3] for row in expected], abs=1e-4)


def test_a_pipeline_of_format_3_keeps_its_linker_patterns_and_dense_sources():
    folder = SAVED / "format3/linker_patterns_and_sources"
    nlp = spacy.load(folder / "pipeline")
    ner = nlp.get_pipe("semicrf_ner")
    for text, expected in json.loads((folder / "links.json").read_text("utf-8")):
        links = [link for span in nlp(text).ents if span.label_ == "DRUG" for link in ner.link(span)]
        assert [[link.id, link.name] for link in links] == [row[:2] for row in expected] and links
        assert [link.probability for link in links] == pytest.approx([row[2] for row in expected], abs=1e-4)
    drug, order = nlp("The doctor put him on Zorvex . Is AB1234 safe ?").ents
    assert "the word vectors, doc.tensor and the earlier entities" in dict(ner.explain(drug).summary)
    assert "the patterns codes" in dict(ner.explain(order).summary) and order.kb_id_ == "order"


def test_a_pipeline_of_format_4_keeps_its_tuned_attributes():
    ner = spacy.load(SAVED / "format4/pipeline").get_pipe("semicrf_ner")
    assert (ner.threshold, ner.link_threshold) == (0.3, 0.6)


def test_the_current_format_has_such_a_pipeline():
    assert f"format{compat.VERSION}" in [folder.name for folder in RELEASED]


def evidence(nlp, text):
    ner = nlp.get_pipe("semicrf_ner")
    return " ".join(dict(ner.explain(Span(nlp.make_doc(text), 3, 4, "CITY")).contributions))


def test_an_untrained_pipeline_keeps_its_list_and_its_unlabelled_text():
    nlp = spacy.load(FIRST / "untrained/pipeline")
    nlp.get_pipe("semicrf_ner").fit(examples_of(nlp, sentences(30)))
    assert ents(nlp("She lives in Berlin .")) == [("Berlin", "CITY")]
    assert "meaning, by the text, of the word before it: in" in evidence(nlp, "She lives in Berlin .")
    assert nlp.get_pipe("semicrf_ner").explain(nlp("She lives in Berlin .").ents[0]).matches[0].entry == "Berlin"


def test_more_unlabelled_text_does_not_replace_that_of_format_1(tmp_path):
    nlp = spacy.load(FIRST / "pipeline")
    with pytest.warns(UserWarning, match="Train again"):
        nlp.get_pipe("semicrf_ner").add_unlabelled(["She said so , and she said no ."] * 3)
    examples = examples_of(nlp, sentences(20))
    for _ in range(2):
        nlp = saved_again(nlp, tmp_path)
        nlp.get_pipe("semicrf_ner").fit(examples)
        assert "meaning, by the earlier text, of the word before it: in" in evidence(nlp, "She lives in Berlin .")
        assert "meaning, by the text, of the word 3 places before it: She" in evidence(nlp, "She lives in Berlin .")
    nlp.get_pipe("semicrf_ner").initialize(lambda: examples, unlabelled=TEXTS)
    nlp.update(examples)
    assert "earlier text" not in evidence(nlp, "She lives in Berlin .")


def test_wording_can_change_freely(monkeypatch):
    add = Features.add

    def add_reworded(self, template, *arguments, **options):
        add(self, template._replace(wording=f"new {template.wording}"), *arguments, **options)

    monkeypatch.setattr(Features, "add", add_reworded)
    nlp = spacy.load(FIRST / "pipeline")
    assert_predicts_as_released(nlp, FIRST)
    assert "new the word before it: in" in evidence(nlp, "She lives in Berlin .")


@pytest.fixture
def later_release(monkeypatch):
    """Registers other classes under our names, as a later release might, until the test ends."""
    get = spacy.registry.get
    replaced = {}
    monkeypatch.setattr(spacy.registry, "get", lambda registry, name: replaced.get(name) or get(registry, name))
    return replaced


@pytest.mark.parametrize(("default", "earlier_values"), [(True, {}), (False, {"spelling": True})])
def test_a_new_setting_takes_the_value_that_behaves_as_before(
    later_release, monkeypatch, tmp_path, default, earlier_values
):
    @dataclass
    class LaterWords(WordFeatures):
        spelling: bool = default

        def word_features(self, words, anywhere, inside):
            super().word_features(words, anywhere, inside if self.spelling else Features(len(words)))

    later_release["spacy_semicrf.Words.v1"] = LaterWords
    monkeypatch.setitem(compat.ADDED_SETTINGS, "Words", compat.ADDED_SETTINGS["Words"] | earlier_values)
    nlp = saved_again(spacy.load(FIRST / "pipeline"), tmp_path)
    assert nlp.get_pipe_config("semicrf_ner")["features"]["words"]["spelling"] == default
    assert_predicts_as_released(nlp, FIRST)
    nlp.get_pipe("semicrf_ner").fit(examples_of(nlp, sentences(20)))
    assert ("length of its word" in evidence(saved_again(nlp, tmp_path), TEXTS[0])) == default


def test_a_new_default_group_stays_off_in_older_models(later_release, monkeypatch):
    class Later(FeatureGroup):
        kind = "Later"

        def segment_features(self, batch, spans, out):
            raise AssertionError("it is on")

    later_release["tests.Later.v1"] = lambda: Later()
    overrides = {"components": {"semicrf_ner": {"features": {"later": {"@misc": "tests.Later.v1"}}}}}
    config = spacy.util.load_config(FIRST / "pipeline/config.cfg").merge(overrides)
    with pytest.raises(ValueError, match="features.later = null"):
        spacy.util.load_model_from_config(config).from_disk(FIRST / "pipeline")
    monkeypatch.setattr(compat, "ADDED_GROUPS", compat.ADDED_GROUPS | {"Later"})
    assert_predicts_as_released(spacy.util.load_model_from_config(config).from_disk(FIRST / "pipeline"), FIRST)


@pytest.mark.parametrize(
    "features", [{"words": misc("Words", affixes=3)}, {"words": None}, {"document": misc("Segments")}]
)
def test_other_settings_are_still_refused(ner, features):
    with pytest.raises(ValueError, match=f"features.{next(iter(features))}.*same config"):
        pipeline({"features": features}, lists=False)[1].from_bytes(ner.to_bytes())


def test_a_model_of_format_1_reads_text_as_it_did_until_it_is_trained_anew():
    nlp, text = spacy.load(FIRST / "pipeline"), "We met John\n\nSmith in Berlin on Monday ."
    nlp.update(examples_of(nlp, sentences(5)))
    assert ("John\n\nSmith", "PERSON") in ents(nlp(text))
    nlp.get_pipe("semicrf_ner").fit(examples_of(nlp, sentences(30)))
    assert ("John\n\nSmith", "PERSON") not in ents(nlp(text))


def test_an_index_that_was_folded_otherwise_is_built_anew(monkeypatch):
    name = "مـحـمـد"
    with monkeypatch.context() as earlier:
        earlier.setattr(part, "fold_lines", list)
        state = Lists({"people": Dictionary.of("people", [name])}).save()
    found = [
        Lists.load(state | folding).index_of(["people"]).nearest(FoldedNames([fold(name)]))
        for folding in ({}, {"folding": 1})
    ]
    assert [nearest.exact.tolist() for nearest in found] == [[-1], [0]]
