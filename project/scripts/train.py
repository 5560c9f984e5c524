"""`spacy train` on the converted corpus, with a list and raw text whose paths may hold spaces."""

from pathlib import Path

from command_line import is_given, run
from spacy.cli.train import train


def main(
    config: Path,
    output: Path,
    corpus: Path,
    dictionary: str = "null",
    unlabelled: str = "null",
    lang: str = "en",
) -> None:
    """CORPUS is the folder with train.spacy and dev.spacy."""
    overrides = {"nlp.lang": lang, "paths.train": str(corpus / "train.spacy"), "paths.dev": str(corpus / "dev.spacy")}
    for setting, path in (("paths.dictionary", dictionary), ("paths.unlabelled", unlabelled)):
        if is_given(path):
            overrides[setting] = path
    train(config, output, overrides=overrides)


if __name__ == "__main__":
    run(main)
