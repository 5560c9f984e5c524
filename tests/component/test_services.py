"""Threads, worker processes and memory."""

import gc
import multiprocessing
import os
import pickle
import threading
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import pytest
from toy import TEXT, TEXTS, copy_of, examples_of, invented, output, sentences

from spacy_semicrf.linking import linker, matching


@pytest.mark.parametrize("method", [m for m in ("fork", "spawn") if m in multiprocessing.get_all_start_methods()])
def test_worker_processes(nlp, method, monkeypatch):
    monkeypatch.setattr("spacy.language.mp", multiprocessing.get_context(method))
    assert list(map(output, nlp.pipe(TEXTS, n_process=2, batch_size=8))) == list(map(output, nlp.pipe(TEXTS)))


def test_pickle(nlp):
    assert output(pickle.loads(pickle.dumps(nlp))(TEXT)) == output(nlp(TEXT))


def test_threads_get_the_results_of_one_thread(nlp, monkeypatch):
    monkeypatch.setattr("spacy_semicrf.model.model.CACHED_TYPES", 40)
    texts = [text for text, _ in sentences(200, 7)]
    expected, shared = list(map(output, nlp.pipe(texts))), copy_of(nlp)[0]
    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(lambda text: output(shared(text)), texts)) == expected


def test_memory_is_flat_inside_memory_zones(nlp, monkeypatch):
    monkeypatch.setattr("spacy_semicrf.model.model.CACHED_TYPES", 700)
    monkeypatch.setattr(linker, "_KEPT_CANDIDATES", 700)
    service, sizes = copy_of(nlp)[0], []
    tracemalloc.start()
    for seed in range(12):
        with service.memory_zone():
            assert all(doc.ents for doc in service.pipe(f"She lives in {name} ." for name in invented(250, seed + 10)))
        for bounded in (matching.name_of, matching.is_marker, matching.word_pair):  # far more words would fill these
            bounded.cache_clear()
        gc.collect()
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert max(sizes[6:]) < 1.3 * max(sizes[:6])
    assert output(service(TEXT)) == output(nlp(TEXT))


def test_a_pickled_pipeline_goes_on_training(nlp):
    copy, _ = copy_of(nlp)
    copy.update(examples_of(copy, sentences(5)))
    restored = pickle.loads(pickle.dumps(copy))
    assert restored.update(examples_of(restored, sentences(5)))["semicrf_ner"] > 0


def test_merged_entities_come_back_from_worker_processes(nlp):
    merging, _ = copy_of(nlp)
    merging.add_pipe("merge_entities")
    assert list(map(output, merging.pipe(TEXTS, n_process=2))) == list(map(output, merging.pipe(TEXTS)))


def tag_and_report(nlp, connection):
    connection.send(output(nlp(TEXT)))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_forking_while_another_thread_is_tagging(nlp, monkeypatch):
    busy, _ = copy_of(nlp)
    has_begun, link = threading.Event(), linker.Linker.set_ids

    def link_slowly(*arguments, **options):
        if not has_begun.is_set():
            has_begun.set()
            time.sleep(0.2)
        return link(*arguments, **options)

    monkeypatch.setattr(linker.Linker, "set_ids", link_slowly)
    receiver, sender = multiprocessing.Pipe()
    worker = multiprocessing.get_context("fork").Process(target=tag_and_report, args=(busy, sender))
    with ThreadPoolExecutor(1) as thread:
        tagging = thread.submit(busy, TEXT)
        assert has_begun.wait(60)
        worker.start()
        try:
            assert receiver.poll(30), "the worker is deadlocked"
        finally:
            worker.kill()
    assert receiver.recv() == output(tagging.result()) == output(busy(TEXT))


def test_an_interruption_leaves_no_half_filled_cache(nlp, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    copy, _ = copy_of(nlp)
    copy("Chess is fun .")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("spacy_semicrf.numeric.hashing.KeyTable.extend", interrupt)
        copy(TEXT)
    assert list(map(output, copy.pipe(TEXTS))) == list(map(output, nlp.pipe(TEXTS)))
