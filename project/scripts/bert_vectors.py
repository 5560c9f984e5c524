"""Make a spaCy pipeline whose vectors are a BERT model's input embeddings. Needs huggingface_hub and safetensors."""

from pathlib import Path

import spacy
from command_line import run
from huggingface_hub import hf_hub_download
from safetensors import safe_open
from spacy.vectors import Vectors


def main(output: Path, model: str = "google-bert/bert-base-uncased") -> None:
    pieces = Path(hf_hub_download(model, "vocab.txt")).read_text("utf-8").rstrip("\n").split("\n")
    with safe_open(hf_hub_download(model, "model.safetensors"), "numpy") as file:
        table = file.get_tensor(next(key for key in file.keys() if key.endswith("word_embeddings.weight")))  # noqa: SIM118
    whole_words = [i for i, piece in enumerate(pieces) if not piece.startswith(("##", "[unused"))]
    nlp = spacy.blank("xx")
    keys = [nlp.vocab.strings.add(pieces[i]) for i in whole_words]
    nlp.vocab.vectors = Vectors(strings=nlp.vocab.strings, data=table[whole_words], keys=keys)
    nlp.to_disk(output)


if __name__ == "__main__":
    run(main)
