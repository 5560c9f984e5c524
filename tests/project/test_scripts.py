"""Each of the project's scripts, on generated data."""

import pytest
from toy import sentences


def rows_of(path):
    return [
        [cell.strip() for cell in line.strip("|\n").split("|")] for line in path.read_text("utf-8").splitlines()[2:]
    ]


def test_experiments_write_their_tables(files, tmp_path):
    pytest.importorskip("pycrfsuite")
    pytest.importorskip("matplotlib")
    import experiments

    train, dev, lists, table = files / "train.jsonl", files / "dev.jsonl", str(files / "cities.csv"), tmp_path / "t.md"
    experiments.dictionaries(str(train), table, "CITY", lists, runs=1)
    f1 = {(row[0], row[1]): float(row[-1]) for row in rows_of(table)}
    assert len(f1) == 17 and f1["semi-CRF", "external"] > f1["semi-CRF", "none"]
    experiments.curves(train, dev, table, lists, sizes="40", runs=1, spacy_epochs=2)
    f1 = {row[0]: float(row[-1]) for row in rows_of(table)}
    assert min(f1["CRFsuite + lists"], f1["semicrf_ner + lists"]) > 70 and table.with_suffix(".png").exists()
    (tmp_path / "raw.txt").write_text("\n".join(f"{text} {text}" for text, _ in sentences(200, 3)))
    experiments.similar(str(train), table, tmp_path / "raw.txt", max_k=1)
    assert {row[1] for row in rows_of(table)} == {"plain CRF", "self-training", "k = 1"}
    experiments.induction(train, dev, table, lists, rounds=3)
    induced, fixed = (row for row in rows_of(table) if row[1] == "all")
    assert float(induced[4]) > 80 and int(induced[5]) < int(fixed[5].replace(",", ""))
