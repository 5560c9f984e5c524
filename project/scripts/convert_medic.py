"""Rewrite the MEDIC vocabulary (`ids||name|synonym...`) as a table of names and ids, if it was downloaded."""

from pathlib import Path

import typer


def main(source: Path, target: Path) -> None:
    if not source.exists():
        print(f"{source} has not been downloaded; it is needed only for the default list.")
        return
    rows = ["name\tid\n"]
    for line in filter(None, source.read_text("utf-8").splitlines()):
        ids, names = line.split("||", 1)
        rows += [f"{name}\t{ids.split('|')[0]}\n" for name in names.split("|") if name.strip()]
    target.write_text("".join(rows), "utf-8")


if __name__ == "__main__":
    typer.run(main)
