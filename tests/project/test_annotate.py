import json
import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from toy import sentences


@pytest.mark.slow
def test_annotate_survives_a_killed_worker_and_skips_finished_shards(nlp, files, tmp_path):
    distributed = pytest.importorskip("distributed")
    import annotate

    shards, output = tmp_path / "shards", tmp_path / "out"
    shards.mkdir()
    for i in range(8):
        texts = [text for text, _ in sentences(1500, i)]
        lines = [json.dumps({"text": text}) for text in texts] if i % 2 else texts
        (shards / f"{i}.{'jsonl' if i % 2 else 'txt'}").write_text("\n".join(lines))
    cluster = distributed.LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, distributed.Client(cluster) as client, ThreadPoolExecutor(1) as background:
        victim = next(iter(client.run(os.getpid).values()))
        run = background.submit(annotate.annotate, client, str(files / "model"), shards, output)
        while len(list(output.glob(".*.partial"))) < 2:  # both workers are midway through a shard
            assert not run.done(), run.result()
            time.sleep(0.002)
        os.kill(victim, signal.SIGKILL)
        assert run.result(timeout=120) == (8, 0)
        (output / "0.txt.jsonl").unlink()
        assert annotate.annotate(client, str(files / "model"), shards, output) == (1, 7)
    assert len(list(output.iterdir())) == 8
    for shard in shards.iterdir():
        annotate.tag_shard(nlp, shard, tmp_path / "alone.jsonl")
        assert (output / f"{shard.name}.jsonl").read_text() == (tmp_path / "alone.jsonl").read_text()
