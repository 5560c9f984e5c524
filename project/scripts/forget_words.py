"""Takes the words of the training text out of the pipelines that `spacy train` has saved in a folder."""

from pathlib import Path

from command_line import run
from spacy.strings import StringStore, get_string_id
from spacy.vocab import Vocab


def main(folder: Path) -> None:
    """Only the strings that have vectors stay. Components add their labels again when they are loaded."""
    for path in folder.glob("model-*/vocab/strings.json"):
        vocab = Vocab().from_disk(path.parent)
        StringStore([each for each in vocab.strings if get_string_id(each) in vocab.vectors.key2row]).to_disk(path)


if __name__ == "__main__":
    run(main)
