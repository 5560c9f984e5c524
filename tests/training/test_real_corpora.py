"""Promises that only real text can check, on parts of the corpora small enough to train quickly."""

import json
import random

import numpy as np
import pytest
import spacy
from spacy.training import Example
from spacy.util import minibatch
from toy import examples_of

from spacy_semicrf import read_corpus

BLANK = spacy.blank("en")


def fitted(examples):
    nlp = spacy.blank("en", vocab=BLANK.vocab)
    nlp.add_pipe("semicrf_ner").fit(examples)
    return nlp


def f1(nlp, examples):
    return 100 * nlp.evaluate(examples)["ents_f"]


def sentences_of(examples):
    pairs = (zip(e.predicted.sents, e.reference.sents, strict=True) for e in examples)
    return [Example(ours.as_doc(), gold.as_doc()) for pair in pairs for ours, gold in pair]


@pytest.fixture(scope="module")
def news(shared_data):
    train, dev = (read_corpus(shared_data / f"conll2003/{split}.txt", BLANK) for split in ("train", "dev"))
    return train[::8], dev[::2], fitted(train[::8])


@pytest.mark.parametrize("corpus", ["conll2003", "ncbi_disease"])
def test_confidences_are_calibrated_with_200_sentences(shared_data, corpus):
    train, dev = (read_corpus(shared_data / corpus / f"{split}.txt", BLANK) for split in ("train", "dev"))
    draws = [random.Random(seed).sample(sentences_of(train[::3]), 200) for seed in range(3)]
    assert np.mean([calibration_error(fitted(draw), dev) for draw in draws]) <= 0.08


def calibration_error(nlp, examples):
    confidences, right = [], []
    for example, doc in zip(examples, nlp.pipe(example.predicted.copy() for example in examples), strict=True):
        gold = {(span.start, span.end, span.label) for span in example.reference.ents}
        confidences += [span._.semicrf_confidence for span in doc.ents]
        right += [(span.start, span.end, span.label) in gold for span in doc.ents]
    bins = np.minimum(10 * np.array(confidences), 9).astype(int)
    return abs(np.bincount(bins, np.subtract(confidences, right))).sum() / len(bins)


def test_half_the_labels_missing_does_as_well_as_half_the_documents(news):
    train, dev, _ = news
    rng, partial = random.Random(0), [example.copy() for example in train]
    for doc in (example.reference for example in partial):
        spans = [*doc.ents, *(doc[t.i : t.i + 1] for t in doc if t.ent_iob_ == "O")]
        doc.set_ents([], missing=[span for span in spans if rng.random() < 0.5], default="unmodified")
    assert f1(fitted(partial), dev) > f1(fitted(train[::2]), dev) - 1


def test_documents_and_single_sentences_can_be_swapped(news):
    train, dev, on_documents = news
    on_sentences, sentences = fitted(sentences_of(train)), sentences_of(dev)
    baseline = f1(on_sentences, sentences)
    assert min(f1(on_sentences, dev), f1(on_documents, sentences)) > baseline - 1
    assert f1(on_documents, dev) > baseline + 1


@pytest.mark.parametrize("others", ["outside", "missing"])
def test_learning_drugs_keeps_the_labels_of_the_news(news, shared_data, others):
    _, dev, original = news
    nlp = spacy.blank("en", vocab=BLANK.vocab)
    nlp.add_pipe("semicrf_ner").from_bytes(original.get_pipe("semicrf_ner").to_bytes()).add_label("DRUG")
    records = map(json.loads, (shared_data / "drugs/drugs_training.jsonl").read_text("utf-8").splitlines())
    rows = [(r["text"], [(s["start"], s["end"], "DRUG") for s in r["spans"]]) for r in records if r.get("spans")]
    drugs = examples_of(nlp, [(text, []) for text, _ in rows])
    for example, (_, spans) in zip(drugs, rows, strict=True):
        found = [example.reference.char_span(*span, alignment_mode="expand") for span in spans]
        example.reference.set_ents(found, default=others)
    nlp.resume_training()
    for batch in minibatch(drugs[100:] * 4, 16):
        nlp.update(batch)
    assert nlp.evaluate(drugs[:100])["ents_per_type"]["DRUG"]["f"] > 0.6
    assert f1(nlp, dev) >= f1(original, dev) - 1
