import pytest
import spacy
from hypothesis import given
from hypothesis import strategies as st
from spacy.tokens import Doc
from toy import FOUND, TEXT, TEXTS, copy_of, ents, examples_of, misc, output, pipeline, sentences


@pytest.mark.parametrize("text", ["", " ", "\n\n \t", "."])
def test_docs_without_words(nlp, ner, text):
    assert ents(nlp(text)) == []
    assert [ents(doc) for doc in nlp.pipe([text, TEXT, text])] == [[], FOUND, []]
    assert ner.nbest(nlp(text), 1)[0] == ([], pytest.approx(1, abs=0.05))
    assert ner.candidates(nlp(text), 0.1) == []


def test_an_untrained_component_says_what_to_do():
    nlp, ner = pipeline()
    with pytest.raises(ValueError, match="not trained.*fit"):
        nlp(TEXT)
    with pytest.raises(ValueError, match="not initialized"):
        nlp.update(examples_of(nlp, sentences(2)))
    nlp.initialize()
    with pytest.warns(UserWarning, match="has not learned anything"):
        assert ents(nlp(TEXT)) == []


WORDS = st.sampled_from(["San", "Francisco", "John", "Smith", "in", "\n", " ", "(", ")", "SF", "市", "é", "\0"])


@given(st.lists(st.tuples(WORDS | st.text(min_size=1, max_size=4), st.booleans()), max_size=25))
def test_entities_keep_within_sentences_and_off_whitespace(nlp, tokens):
    doc = nlp(Doc(nlp.vocab, words=[w for w, _ in tokens], sent_starts=[s for _, s in tokens]))
    for span in doc.ents:
        assert not span[0].is_space and not span[-1].is_space
        assert not any(token.is_sent_start for token in span[1:])
    assert output(nlp(doc.copy())) == output(doc)


def test_output_does_not_depend_on_batch_or_cache(nlp):
    together = list(map(output, nlp.pipe(TEXTS)))
    cold, _ = copy_of(nlp)
    assert [output(cold(text)) for text in reversed(TEXTS)][::-1] == together


def test_raising_the_threshold_only_removes_entities(nlp):
    everything = {(i, *row) for i, doc in enumerate(nlp.pipe(TEXTS)) for row in output(doc)}
    for threshold in sorted(row[-1] for row in everything)[3::10]:
        strict, _ = copy_of(nlp, threshold=threshold)
        kept = {(i, *row) for i, doc in enumerate(strict.pipe(strict.pipe(TEXTS))) for row in output(doc)}
        assert kept == {row for row in everything if row[-1] >= threshold} != everything


def test_huge_and_repeated_tokens(nlp):
    doc = nlp(Doc(nlp.vocab, words=["She", "lives", "in", "Berlin", ".", "Xy" * 500_000]))
    assert ("Berlin", "CITY") in ents(doc)
    doc = nlp(Doc(nlp.vocab, words=["Berlin"] * 5000))
    assert doc.ents and all(0 < score <= 1 for score in doc.spans["semicrf"].attrs["scores"])


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"max_length": 0}, "max_length"),
        ({"max_length": 10**6}, "max_length"),
        ({"threshold": 1.5}, "threshold"),
        ({"structure": misc("ChainCRF", order=4)}, "order"),
        ({"features": {"similar_words": misc("SimilarWords", k=10**6)}}, "`k`"),
        ({"features": {"words": "yes"}}, "features.words"),
    ],
)
def test_settings_out_of_range_are_refused_by_name(config, message):
    with pytest.raises(ValueError, match=message):
        pipeline(config)


TUNED = {"threshold": 0.4, "confidence": False, "spans_key": "mine", "overwrite_ents": True}
TUNED |= {"replace_threshold": 0.95, "link_threshold": 0.99, "replaceable_labels": ("GPE",)}


@pytest.mark.parametrize("name", TUNED)
def test_a_tuned_attribute_is_saved_again_and_again(nlp, name, tmp_path):
    nlp, ner = copy_of(nlp)
    setattr(ner, name, TUNED[name])
    for _ in range(2):
        nlp.to_disk(tmp_path)
        nlp = spacy.load(tmp_path)
        assert getattr(nlp.get_pipe("semicrf_ner"), name) == TUNED[name]
    assert getattr(pipeline()[1].from_bytes(ner.to_bytes()), name) == TUNED[name]


def test_an_override_on_loading_wins_over_a_tuned_attribute(nlp, tmp_path):
    nlp, ner = copy_of(nlp)
    ner.threshold = 0.4
    nlp.to_disk(tmp_path)
    loaded = spacy.load(tmp_path, config={"components.semicrf_ner.threshold": 0.7})
    assert loaded.get_pipe("semicrf_ner").threshold == 0.7


def test_a_tuned_attribute_is_checked():
    _, ner = pipeline(lists=False)
    with pytest.raises(ValueError, match="threshold"):
        ner.threshold = 2
    with pytest.raises(ValueError, match="not one string"):
        ner.replaceable_labels = "PERSON"
    assert (ner.threshold, ner.replaceable_labels) == (0, ())
