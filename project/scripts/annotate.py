"""Tag a folder of text or JSONL shards on a Dask cluster, into a JSONL file each. Finished shards are skipped."""

import json
import os
import threading
import uuid
from functools import partial
from pathlib import Path

import spacy
from command_line import run
from distributed import Client, LocalCluster, WorkerPlugin, as_completed, get_worker
from spacy.language import Language
from spacy.tokens import Doc
from spacy.util import minibatch

from spacy_semicrf import read_texts

SHARD_ENDINGS = (".txt", ".jsonl", ".txt.gz", ".jsonl.gz")


class Pipeline(WorkerPlugin):
    """Loads the pipeline once in every worker, also in those that join later or replace one that died."""

    def __init__(self, model: str) -> None:
        self.model, self.name = model, f"semicrf-{uuid.uuid4().hex}"

    def setup(self, worker: object) -> None:
        self.nlp = spacy.load(self.model)
        self.lock = threading.Lock()  # a vocab has one memory zone at a time


def record_of(doc: Doc) -> dict:
    spans = [
        {
            "start": entity.start_char,
            "end": entity.end_char,
            "label": entity.label_,
            "kb_id": entity.kb_id_,
            "confidence": entity._.semicrf_confidence,
        }
        for entity in doc.ents
    ]
    return {"text": doc.text, "spans": spans}


def tag_shard(nlp: Language, source: Path, target: Path) -> None:
    """The target appears only once it is whole."""
    partial_file = target.with_name(f".{target.name}.{uuid.uuid4().hex}.partial")
    try:
        with open(partial_file, "w", encoding="utf-8") as file:
            for texts in minibatch(read_texts(source), 1000):
                with nlp.memory_zone():
                    for doc in nlp.pipe(texts):
                        file.write(json.dumps(record_of(doc), ensure_ascii=False) + "\n")
        os.replace(partial_file, target)
    finally:
        partial_file.unlink(missing_ok=True)


def _on_worker(plugin_name: str, job: tuple[Path, Path]) -> None:
    plugin = get_worker().plugins[plugin_name]
    with plugin.lock:
        tag_shard(plugin.nlp, *job)


def annotate(client: Client, model: str, shards: Path, output: Path) -> tuple[int, int]:
    """Return how many shards were tagged, and how many were done already."""
    sources = sorted(path for path in shards.resolve().iterdir() if path.name.lower().endswith(SHARD_ENDINGS))
    if not sources or shards.resolve() == output.resolve():
        raise ValueError(f"{shards} must hold .txt or .jsonl shards, and the output must go to another folder.")
    output.mkdir(parents=True, exist_ok=True)
    targets = {source: output.resolve() / f"{source.name}.jsonl" for source in sources}
    jobs = [(source, target) for source, target in targets.items() if not target.exists()]
    plugin = Pipeline(str(Path(model).resolve()) if Path(model).exists() else model)
    client.register_plugin(plugin)
    try:
        futures = client.map(partial(_on_worker, plugin.name), jobs, pure=False)
        failures = [
            str(future.exception())
            for future in as_completed(futures)
            if future.status != "finished" and future.exception()
        ]
    finally:
        client.unregister_worker_plugin(plugin.name)
    for leftover in output.glob(".*.partial"):  # from workers that were killed
        leftover.unlink(missing_ok=True)
    if failures:
        raise ValueError(
            f"{len(failures)} shard(s) failed, and will be tried again on a rerun. The first: {failures[0]}"
        )
    return len(jobs), len(sources) - len(jobs)


def main(model: str, shards: Path, output: Path, scheduler: str = "local", workers: int = 0) -> None:
    """With a SCHEDULER's address, the model and both folders must be at the same paths on every worker."""
    cluster = None
    if scheduler == "local":
        cluster = LocalCluster(
            n_workers=workers or None, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        )
    try:
        with Client(cluster or scheduler) as client:
            print("Tagged {} shard(s); {} were done already.".format(*annotate(client, model, shards, output)))
    except (ValueError, OSError) as error:
        raise SystemExit(f"Error: {error}") from None
    finally:
        if cluster:
            cluster.close()


if __name__ == "__main__":
    run(main)
