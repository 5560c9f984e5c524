"""Convert a corpus in any format that `read_corpus` takes to spaCy's own."""

from pathlib import Path

import spacy
from command_line import run
from spacy.tokens import DocBin

from spacy_semicrf import read_corpus


def main(source: Path, target: Path, lang: str = "en") -> None:
    try:
        examples = read_corpus(source, spacy.blank(lang))
    except (ValueError, OSError) as error:
        raise SystemExit(f"Error: {error}") from None
    target.parent.mkdir(parents=True, exist_ok=True)
    DocBin(docs=[example.reference for example in examples]).to_disk(target)
    print(f"Wrote {len(examples):,} documents to {target}")


if __name__ == "__main__":
    run(main)
