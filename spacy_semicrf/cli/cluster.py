"""`spacy semicrf tag --scheduler`: each file is tagged on a Dask worker, into a result of its own."""

import threading
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..formats.results import WRITERS
from ..formats.text import TextRecord
from ..formats.writing import remove_leftovers, replacing
from ..progress import logger, progress
from .console import say
from .ids import IdCounts
from .inputs import InputFile, tokenisable
from .pipelines import SavedPipeline
from .shards import ResultFolder, Shard
from .tag import in_batches, requiring_text, tag_batch
from .workers import process_count

try:
    import dask
    from distributed import Client, Future, LocalCluster, WorkerPlugin, as_completed, get_worker
except ImportError:
    raise ImportError('--scheduler needs Dask. Install it with: pip install "spacy-semicrf[dask]"') from None

_FAILURES_SHOWN = 5


class _TaggingPlugin(WorkerPlugin):
    """Loads the pipeline once in every worker, also in those that join later or replace one that died."""

    def __init__(self, model: SavedPipeline, writer: str) -> None:
        self.model, self.writer, self.name = model, writer, f"semicrf-{uuid.uuid4().hex}"

    def setup(self, worker: object) -> None:
        self._nlp = self.model.load()
        self._lock = threading.Lock()  # a vocab has one memory zone at a time

    def tag(self, shard: Shard) -> IdCounts:
        ids = IdCounts()

        def packed(batch: list[TextRecord]) -> Any:
            tagged = tag_batch(self._nlp, batch, self.writer)
            ids.add(tagged.ids)
            return tagged.packed

        with self._lock, replacing(shard.target) as file:
            records = tokenisable(shard.source.texts())
            if shard.is_older_than_source:  # a job's parts may well be empty, but not one that had results
                records = requiring_text([shard.source], records)
            file.writelines(WRITERS[self.writer].join(map(packed, in_batches(records))))
        return ids


def _on_worker(shard: Shard, plugin: str) -> IdCounts:
    tagging = get_worker().plugins[plugin]
    assert isinstance(tagging, _TaggingPlugin)
    # A worker may die after writing a shard, and before Dask hears of that.
    return IdCounts() if shard.is_done else tagging.tag(shard)


def run(
    model: SavedPipeline,
    files: list[InputFile],
    output: Path | None,
    *,
    writer: str,
    scheduler: str,
    workers: int | None,
) -> None:
    if output is None or output.is_file() or any(file.is_standard_input for file in files):
        raise ValueError("--scheduler needs files or folders to read, and a folder as --output.")
    if workers is not None and scheduler != "local":
        raise ValueError("A cluster has its own workers. Leave out --n-process, or give --scheduler local.")
    results = ResultFolder(output.resolve(), files, model, writer)
    to_do, tagging, ids = results.to_do(), _TaggingPlugin(_absolute(model), writer), IdCounts()
    with ExitStack() as stack:
        stack.callback(remove_leftovers, [shard.target for shard in results.shards])  # last, when no worker writes
        if to_do:
            client = stack.enter_context(_local_client(workers) if scheduler == "local" else Client(scheduler))
            stack.enter_context(_registered(tagging, client))
            results.stamp()
            ids = _tag_all(client, tagging, to_do)
    say(f"Tagged {len(to_do):,} file(s) into {output}; {len(results.shards) - len(to_do):,} were done already")
    for line in ids.lines():
        say(line)


@contextmanager
def _local_client(workers: int | None) -> Iterator[Client]:
    """Start a cluster on this machine, without the web servers that Dask starts even when told of no dashboard."""
    count = process_count(-1 if workers is None else workers)
    with (
        dask.config.set({"distributed.scheduler.http.routes": [], "distributed.worker.http.routes": []}),
        LocalCluster(
            n_workers=count,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
        ) as cluster,
        Client(cluster) as client,
    ):
        client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.http_server.stop())
        client.run(lambda dask_worker: dask_worker.http_server.stop())
        yield client


def _absolute(model: SavedPipeline) -> SavedPipeline:
    """Make a pipeline's paths absolute, since workers have working folders of their own."""
    name = str(Path(model.name).resolve()) if Path(model.name).exists() else model.name
    reviews = model.reviews and replace(model.reviews, path=model.reviews.path.resolve())
    return SavedPipeline(name, model.code and model.code.resolve(), reviews)


def _tag_all(client: Client, tagging: _TaggingPlugin, shards: list[Shard]) -> IdCounts:
    failures, ids = [], IdCounts()
    futures = client.map(_on_worker, shards, plugin=tagging.name, pure=False)
    shard_of, finished = dict(zip((future.key for future in futures), shards, strict=True)), as_completed(futures)
    for _ in progress(len(shards), "file", doing="Tagging"):
        future = next(finished)
        if future.status == "finished":
            ids.add(future.result())
        elif not (shard := shard_of[future.key]).is_done:
            failures.append(_failure(future, shard))
        future.release()  # or the death of its worker would have it run again
    if failures:
        listed = "; ".join(failures[:_FAILURES_SHOWN])
        raise ValueError(f"{len(failures)} file(s) failed, and a rerun will try them again: {listed}")
    return ids


@contextmanager
def _registered(plugin: _TaggingPlugin, client: Client) -> Iterator[None]:
    """Register a plugin for a block. The scheduler would keep it even if its set-up failed."""
    try:
        client.register_plugin(plugin)
        yield
    finally:
        # The scheduler forgets it first. What may then fail is a worker that never had it, or the connection.
        try:
            client.unregister_worker_plugin(plugin.name)
        except Exception as error:  # Dask passes on whatever a worker raised
            logger.info("Not every worker has unloaded the pipeline: %s", error)


def _failure(future: Future, shard: Shard) -> str:
    """Describe why a shard failed. A task that was cancelled, as by a restart, has no exception."""
    reason = str(future.exception()) if future.status == "error" else f"its task was {future.status}"
    return reason if str(shard.source.path) in reason else f"{shard.source.path}: {reason}"
