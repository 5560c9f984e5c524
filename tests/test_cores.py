import os

from spacy_semicrf import cores


def test_workers_share_the_cores_unless_the_user_has_set_their_threads(monkeypatch):
    monkeypatch.setattr(cores, "cpu_count", lambda: 8)
    for name in cores.THREAD_SETTINGS:
        monkeypatch.delenv(name, raising=False)
    with cores.sharing_cores(3):
        assert os.environ["OMP_NUM_THREADS"] == "2"
    assert "OMP_NUM_THREADS" not in os.environ
    monkeypatch.setenv("OMP_NUM_THREADS", "5")
    with cores.sharing_cores(3):
        assert os.environ["OMP_NUM_THREADS"] == "5"
