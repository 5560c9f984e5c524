"""Rewrite the MEDIC vocabulary (`id|id...||name|synonym...`) as a table of names and ids, if it was downloaded."""

import csv
import html
import re
from pathlib import Path

from command_line import run

MESH_ID = re.compile(r"(MESH:)?[CD]\d*")  # OMIM's are bare numbers
ENTITY = re.compile(r"&#?\w+;")  # `html.unescape` alone would also take "&not" out of "A&notes"


def preferred_id(ids: list[str]) -> str:
    return next(filter(MESH_ID.fullmatch, ids), ids[0])


def plain(name: str) -> str:
    return " ".join(ENTITY.sub(lambda entity: html.unescape(entity[0]), name).split())


def main(source: Path, target: Path) -> None:
    if not source.exists():
        print(f"{source} has not been downloaded; it is needed only for the default list.")
        return
    rows = [("name", "id")]
    for number, line in enumerate(source.read_text("utf-8-sig").split("\n"), 1):
        ids, separator, names = line.partition("||")
        if line.strip() and not separator:
            raise SystemExit(f"Error: {source}, line {number}: expected ids, || and names. Download it again.")
        id_ = preferred_id(ids.split("|"))
        rows += [(name, id_) for name in map(plain, names.split("|")) if name]
    with open(target, "w", encoding="utf-8", newline="") as file:
        csv.writer(file, delimiter="\t", lineterminator="\n").writerows(rows)


if __name__ == "__main__":
    run(main)
