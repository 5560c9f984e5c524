"""`tag --scheduler`, on a cluster that the test starts."""

import json
import os
import signal
import subprocess
import sys
import time

import pytest
import spacy
from toy import run, sentences

from spacy_semicrf.cli.ids import IdCounts

pytestmark = pytest.mark.slow


@pytest.fixture
def client():
    distributed = pytest.importorskip("distributed")
    here = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    cluster = distributed.LocalCluster(n_workers=2, threads_per_worker=1, **here)
    with cluster, distributed.Client(cluster) as client:
        yield client


def test_a_killed_worker_costs_only_the_shard_in_hand(client, files, tmp_path):
    shards, output = tmp_path / "shards", tmp_path / "out"
    shards.mkdir()
    for i in range(8):
        texts = [text for text, _ in sentences(3000, i)]
        lines = [json.dumps({"text": text, "n": i}) for text in texts] if i % 2 else texts
        (shards / f"{i}.{'jsonl' if i % 2 else 'txt'}").write_text("\n".join(lines))
    tag = [
        "semicrf",
        "tag",
        files / "model",
        shards,
        "--by-line",
        "-o",
        output,
        "--scheduler",
        client.scheduler.address,
    ]
    victim = next(iter(client.run(os.getpid).values()))
    with subprocess.Popen([sys.executable, "-m", "spacy", *tag]) as command:
        while len(list(output.glob("[0-9]*"))) < 4 or len(list(output.glob(".*.partial"))) < 2:
            assert command.poll() is None
            time.sleep(0.002)
        finished = {path: path.stat().st_mtime_ns for path in output.glob("[0-9]*")}
        os.kill(victim, signal.SIGKILL)
        assert command.wait(timeout=120) == 0
    assert len(list(output.glob("[0-9]*"))) == 8 and not list(output.glob(".*.partial"))
    assert {path: path.stat().st_mtime_ns for path in finished} == finished

    (output / "0.txt.jsonl").unlink()
    (shards / "bad.jsonl").write_text('{"text": "a"}\n{"text": 5}\n')
    assert "bad.jsonl, line 2" in run(*tag, code=1).stderr
    (shards / "bad.jsonl").write_text('{"text": "a"}\n')
    assert "Tagged 1 file(s)" in run(*tag).stderr
    for name in ("0.txt", "1.jsonl"):
        assert (output / f"{name}.jsonl").read_text() == run("semicrf", "tag", files / "model", shards / name).stdout


def plugins_of(client):
    names = client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.worker_plugins))
    return [name for name in names if name.startswith("semicrf")]


def test_a_cancelled_task_is_a_failure(client, files, tmp_path, monkeypatch):
    submit = type(client).map

    def cancelled(self, *arguments, **options):
        futures = submit(self, *arguments, workers=["nobody"], **options)
        self.cancel(futures)
        return futures

    monkeypatch.setattr(type(client), "map", cancelled)
    tag = ("semicrf", "tag", files / "model", files / "messages.csv", "-o", tmp_path / "out")
    said = run(*tag, "--scheduler", client.scheduler.address, code=1).stderr
    assert "messages.csv: its task was cancelled" in said and not plugins_of(client)


def test_a_plugin_whose_set_up_failed_is_removed(client, files, tmp_path):
    tag = ("semicrf", "tag", tmp_path / "no model", files / "messages.csv", "-o", tmp_path / "out")
    assert "no model" in run(*tag, "--scheduler", client.scheduler.address, code=1).stderr
    assert not plugins_of(client)


def test_a_rerun_keeps_no_result_of_another_pipeline_or_column(client, files, tmp_path):
    (ruled := spacy.blank("xx")).add_pipe("entity_ruler").add_patterns([{"label": "RULE", "pattern": "Berlin"}])
    ruled.to_disk(tmp_path / "ruled")
    (folder := tmp_path / "in").mkdir()
    for name in ("a.csv", "b.csv"):
        (folder / name).write_text("text,title\nShe lives in Berlin .,None\n")

    def tag(model, source, *flags, code=0):
        cluster = ("--scheduler", client.scheduler.address)
        return run("semicrf", "tag", model, source, "-o", tmp_path / "out", *cluster, *flags, code=code).stderr

    def labels():
        return [span["label"] for span in json.loads((tmp_path / "out/b.csv.jsonl").read_text())["spans"]]

    assert "Tagged 2" in tag(files / "model", folder) and "Tagged 0" in tag(files / "model", folder)
    assert "results of another pipeline" in tag(tmp_path / "ruled", folder / "a.csv", code=1) and labels() == ["CITY"]
    assert "Tagged 2" in tag(tmp_path / "ruled", folder) and labels() == ["RULE"]
    (folder / "b.csv").write_text("")
    assert "There is no text" in tag(tmp_path / "ruled", folder, code=1) and labels() == ["RULE"]
    (folder / "b.csv").write_text("text,title\nShe lives in Berlin .,None\n")
    tag(tmp_path / "ruled", folder)
    assert "Tagged 2" in tag(tmp_path / "ruled", folder, "--column=title") and labels() == []


def test_a_local_cluster_listens_on_no_port_but_its_own(files, tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    import psutil

    def listening():
        processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
        return {
            each.laddr.port for process in processes for each in process.net_connections() if each.status == "LISTEN"
        }

    def compare_ports(client, *_):
        ((address, worker),) = client.scheduler_info()["workers"].items()
        own = {int(each.rpartition(":")[2]) for each in (client.scheduler.address, address, worker["nanny"])}
        others.append(listening() - before - own)

    before, others = listening(), []
    monkeypatch.setattr("spacy_semicrf.cli.cluster._tag_all", lambda *given: compare_ports(*given) or IdCounts())
    run("semicrf", "tag", files / "model", files / "messages.csv", "-o", tmp_path / "out", "--scheduler=local", "-n1")
    assert others == [set()]
