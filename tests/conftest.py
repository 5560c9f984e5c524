import json
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest
import spacy
from hypothesis import settings
from toy import CITIES, TEXTS, examples_of, sentences, trained

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if {"shared_data", "stock"} & set(item.fixturenames):
            item.add_marker("slow")


@pytest.fixture(scope="session")
def nlp():
    """A pipeline that tests must not change."""
    return trained()


@pytest.fixture(scope="session")
def ner(nlp):
    return nlp.get_pipe("semicrf_ner")


@pytest.fixture(scope="session")
def tiny_bert(tmp_path_factory):
    """The folder of a random BERT, whose windows hold 32 pieces. It tells words apart, and knows nothing."""
    torch, transformers = pytest.importorskip("torch"), pytest.importorskip("transformers")
    torch.set_num_threads(1)
    torch.manual_seed(0)
    letters = "abcdefghijklmnopqrstuvwxyz.,"
    words = sorted({word.lower() for text, _ in sentences(100) for word in text.split() if word.islower()})
    pieces = dict.fromkeys(
        ["[PAD]", "[UNK]", "[CLS]", "[SEP]", "[MASK]", *letters, *(f"##{c}" for c in letters), *words]
    )
    folder, sizes = tmp_path_factory.mktemp("tiny-bert"), {"hidden_size": 32, "intermediate_size": 32}
    config = transformers.BertConfig(
        vocab_size=len(pieces), num_hidden_layers=3, num_attention_heads=2, max_position_embeddings=36, **sizes
    )
    transformers.BertModel(config).save_pretrained(folder)
    transformers.BertTokenizer(vocab={piece: i for i, piece in enumerate(pieces)}).save_pretrained(folder)
    return folder


@pytest.fixture(scope="session")
def shared_data():
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real corpora are not beside this checkout")
    return folder


@pytest.fixture(scope="session")
def stock():
    """Gives the folder of one of spaCy's own pipelines, which it installs from conda-forge if need be."""

    def folder_of(name):
        if spacy.util.is_package(name):
            return spacy.load(name).path
        folder = Path.home() / ".cache/spacy-pipelines" / name
        if not folder.exists():
            if not shutil.which("micromamba"):
                pytest.skip(f"{name} is not installed, and there is no micromamba to install it")
            folder.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:  # so that no worker sees half of it
                options = ["-qy", "--no-deps", "-c", "conda-forge", "-p", Path(scratch, name)]
                subprocess.run(["micromamba", "create", *options, f"spacy-model-{name}"], check=True)
                if not folder.exists():
                    Path(scratch, name).rename(folder)
        return next(folder.rglob("config.cfg")).parent

    return folder_of


@pytest.fixture(scope="session")
def files(tmp_path_factory, nlp):
    """The toy corpus, list and pipeline on disk."""
    from spacy.tokens import DocBin

    folder = tmp_path_factory.mktemp("toy")
    for split, seed in (("train", 0), ("dev", 1)):
        rows = sentences(150, seed)
        DocBin(docs=[example.reference for example in examples_of(nlp, rows)]).to_disk(folder / f"{split}.spacy")
        lines = [json.dumps({"text": text, "label": spans}) + "\n" for text, spans in rows]
        (folder / f"{split}.jsonl").write_text("".join(lines), "utf-8")
    (folder / "cities.csv").write_text("name,id\n" + "".join(f"{n},{i}\n" for n, i in CITIES), "utf-8")
    (folder / "messages.csv").write_text("id,text\n" + "".join(f'{i},"{t}"\n' for i, t in enumerate(TEXTS)), "utf-8")
    nlp.to_disk(folder / "model")
    return folder
