"""Print the entities in each line of a file."""

from pathlib import Path

import spacy
from command_line import run


def main(model: Path, texts: Path) -> None:
    for doc in spacy.load(model).pipe(texts.read_text("utf-8").splitlines()):
        print(doc.text)
        for ent in doc.ents:
            print(f"    {ent.text:20} {ent.label_:8} confidence {ent._.semicrf_confidence:.2f}  id {ent.kb_id_ or '-'}")


if __name__ == "__main__":
    run(main)
