"""Confidences, alternatives, explanations and presets, through the public interface."""

import gc
import math
import multiprocessing
import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import pytest
import spacy
from hypothesis import given
from hypothesis import strategies as st
from spacy.tokens import Doc, DocBin, Span
from toy import TEXTS, copy_of, ents, examples_of, invented, misc, output, pipeline, sentences, trained

TEXT = "We met John Smith in San Francisco on Monday ."
FOUND = [("John Smith", "PERSON"), ("San Francisco", "CITY")]


def test_entities_and_confidences(nlp):
    doc = nlp(TEXT)
    assert ents(doc) == FOUND
    group = doc.spans["semicrf"]
    assert list(group) == list(doc.ents)
    assert group.attrs["scores"].tolist() == [span._.semicrf_confidence for span in doc.ents]
    assert all(0.5 < span._.semicrf_confidence <= 1 for span in doc.ents)
    assert doc[0:1]._.semicrf_confidence is None


def test_confidence_can_be_switched_off(nlp):
    doc = copy_of(nlp, confidence=False, spans_key="mine")[0](TEXT)
    assert len(doc.spans["mine"]) == 2
    assert [span._.semicrf_confidence for span in doc.ents] == [None, None]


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


def test_confidence_survives_docbin(nlp):
    doc = nlp(TEXT)
    (restored,) = DocBin().from_bytes(DocBin(docs=[doc]).to_bytes()).get_docs(spacy.blank("en").vocab)
    assert output(restored) == output(doc)


@pytest.mark.parametrize("method", [m for m in ("fork", "spawn") if m in multiprocessing.get_all_start_methods()])
def test_worker_processes(nlp, method, monkeypatch):
    monkeypatch.setattr("spacy.language.mp", multiprocessing.get_context(method))
    assert list(map(output, nlp.pipe(TEXTS, n_process=2, batch_size=8))) == list(map(output, nlp.pipe(TEXTS)))


def test_pickle(nlp):
    assert output(pickle.loads(pickle.dumps(nlp))(TEXT)) == output(nlp(TEXT))


def test_threads_get_the_results_of_one_thread(nlp, monkeypatch):
    monkeypatch.setattr("spacy_semicrf.model.scoring.CACHED_TYPES", 40)
    texts = [text for text, _ in sentences(200, 7)]
    expected, shared = list(map(output, nlp.pipe(texts))), copy_of(nlp)[0]
    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(lambda text: output(shared(text)), texts)) == expected


def test_memory_is_flat_inside_memory_zones(nlp, monkeypatch):
    monkeypatch.setattr("spacy_semicrf.model.scoring.CACHED_TYPES", 2000)
    service, sizes = copy_of(nlp)[0], []
    tracemalloc.start()
    for seed in range(12):
        with service.memory_zone():
            assert all(doc.ents for doc in service.pipe(f"She lives in {name} ." for name in invented(700, seed + 10)))
        gc.collect()
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert max(sizes[6:]) < 1.3 * max(sizes[:6])
    assert output(service(TEXT)) == output(nlp(TEXT))


def test_huge_and_repeated_tokens(nlp):
    doc = nlp(Doc(nlp.vocab, words=["She", "lives", "in", "Berlin", ".", "Xy" * 500_000]))
    assert ("Berlin", "CITY") in ents(doc)
    doc = nlp(Doc(nlp.vocab, words=["Berlin"] * 5000))
    assert doc.ents and all(0 < score <= 1 for score in doc.spans["semicrf"].attrs["scores"])


def test_nbest(nlp, ner):
    doc = nlp(TEXT)
    found = ner.nbest(doc, 30)
    probabilities = [p for _, p in found]
    assert found[0][0] == list(doc.ents)
    assert probabilities == sorted(probabilities, reverse=True) and sum(probabilities) <= 1 + 1e-9
    assert len({tuple((s.start, s.end, s.label_) for s in spans) for spans, _ in found}) == 30
    assert len(ner.nbest(nlp("said"), 30)) == 3
    for k in (0, 10**6):
        with pytest.raises(ValueError, match="`k`"):
            ner.nbest(doc, k)


def test_candidates_overlap_and_agree_with_confidences(nlp, ner):
    doc = nlp(TEXT)
    found = {(span.text, span.label_): p for span, p in ner.candidates(doc, 0)}
    assert ("San Francisco", "PERSON") in found
    assert [found[key] for key in FOUND] == pytest.approx([span._.semicrf_confidence for span in doc.ents])


def test_explanations_are_readable(nlp, ner):
    doc = nlp("She lives in San Fransisco .")
    explanation = ner.explain(doc.ents[0])
    names = dict(explanation.contributions)
    assert names["word before: in"] > 0
    assert names["cities: Jaro-Winkler 0.95 to San Francisco"] > 0
    assert explanation.matches[0][:4] == ("cities", "San Francisco", "C0", "Jaro-Winkler")
    assert explanation.probability == doc.ents[0]._.semicrf_confidence


@given(st.integers(0, 9), st.integers(1, 10), st.sampled_from(["CITY", "PERSON"]))
def test_contributions_sum_to_the_score_of_any_span(nlp, ner, start, length, label):
    doc = nlp(TEXT)
    explanation = ner.explain(Span(doc, start, min(start + length, len(doc)), label))
    assert sum(value for _, value in explanation.contributions) == pytest.approx(explanation.score, abs=1e-3)


def test_the_score_is_the_log_odds_against_outside(nlp, ner):
    doc = nlp("She lives in Berlin .")
    odds = {tuple(span.text + span.label_ for span in spans): p for spans, p in ner.nbest(doc, 200)}
    assert ner.explain(doc.ents[0]).score == pytest.approx(math.log(odds["BerlinCITY",] / odds[()]), abs=1e-4)


def test_why_not(nlp, ner):
    doc = nlp(TEXT)
    assert "max_length" in ner.explain(Span(doc, 0, 9, "CITY")).excluded
    assert ner.explain(Span(doc, 1, 2, "CITY")).score < 0
    with pytest.raises(ValueError, match="CITY, PERSON"):
        ner.explain(doc[1:2])


@pytest.fixture(scope="module", params=["semi", "chain"])
def tagger(request, nlp):
    return nlp if request.param == "semi" else trained({"structure": misc("ChainCRF", tags="IO")})


@pytest.mark.parametrize("label", ["CITY", "OTHER"])
@pytest.mark.parametrize(("start", "end"), [(3, 4), (2, 4), (0, 5), (7, 10)])
def test_presets_stay_exactly_as_they_are(tagger, label, start, end):
    doc = tagger.make_doc(TEXT)
    doc[8].is_sent_start = True
    doc.ents = [Span(doc, start, end, label, kb_id="Q1", span_id="mine")]
    doc = tagger(doc)
    assert (start, end, label, "Q1", "mine") in [(s.start, s.end, s.label_, s.kb_id_, s.id_) for s in doc.ents]
    assert ("San Francisco", "CITY") in ents(doc)
    assert tagger.get_pipe("semicrf_ner").nbest(doc, 2)[0][0] == list(doc.ents)
    before = output(doc)
    assert output(tagger(doc)) == before


def test_presets_constrain_the_lattice_rather_than_filter_its_output(nlp):
    doc = nlp.make_doc("He moved to New York last year .")
    assert ents(nlp(doc.copy())) == [("New York", "CITY")]
    doc.ents = [Span(doc, 4, 5, "OTHER")]
    assert ents(nlp(doc)) == [("New", "CITY"), ("York", "OTHER")]


def test_blocked_tokens_stay_blocked(tagger):
    doc = tagger.make_doc(TEXT)
    doc.set_ents([], blocked=[doc[5:7]], default="unmodified")
    assert ents(tagger(doc)) == FOUND[:1]
    assert [(token.ent_iob, token.ent_type) for token in doc[5:7]] == [(3, 0), (3, 0)]


def test_overwriting_presets(nlp):
    doc = nlp.make_doc(TEXT)
    doc.ents = [Span(doc, 1, 3, "OTHER", kb_id="Q1", span_id="mine")]
    doc = copy_of(nlp, overwrite_ents=True)[0](doc)
    assert output(doc) == output(nlp(TEXT))
    assert not any(token.ent_id for token in doc) and not doc[1].ent_kb_id


@pytest.mark.parametrize("place", ["before", "after"])
@pytest.mark.parametrize("factory", ["entity_ruler", "ner"])
def test_beside_spacys_own_components(nlp, factory, place):
    other = spacy.blank("en")
    if factory == "ner":
        other.add_pipe("ner")
        examples = examples_of(other, [(TEXT, [(38, 44, "DATE")])])
        other.initialize(lambda: examples)
        for _ in range(40):
            other.update(examples)
    else:
        other.add_pipe("entity_ruler").add_patterns([{"label": "DATE", "pattern": "Monday"}])
    other.add_pipe("semicrf_ner", source=copy_of(nlp)[0], **{place: factory})
    assert ents(other(TEXT)) == [*FOUND, ("Monday", "DATE")]


def test_two_components_keep_each_others_entities_and_confidences(nlp):
    both, _ = copy_of(nlp)
    dates = both.add_pipe("semicrf_ner", name="dates")
    dates.fit(examples_of(both, [(TEXT, [(38, 44, "DATE")])] * 10))
    doc = both(TEXT)
    assert ents(doc) == [*FOUND, ("Monday", "DATE")]
    assert output(doc)[:2] == output(nlp(TEXT)) and output(doc)[2][-1] > 0.5
    assert ents(both(doc)) == [*FOUND, ("Monday", "DATE")]
