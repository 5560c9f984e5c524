"""Threads, worker processes and memory."""

import gc
import multiprocessing
import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import pytest
from toy import TEXT, TEXTS, copy_of, invented, output, sentences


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
    monkeypatch.setattr("spacy_semicrf.model.model.CACHED_TYPES", 2000)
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
