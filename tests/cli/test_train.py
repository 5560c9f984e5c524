import pytest
import spacy
from toy import f1, run


def test_train_in_one_step(files, tmp_path):
    arguments = ["semicrf", "train", files / "train.jsonl", "--dictionary", files / "cities.csv", "-o", tmp_path / "m"]
    run(*arguments)
    (tmp_path / "m/notes.txt").write_text("mine")
    table = run(*arguments, "--dev", files / "dev.spacy").stdout.splitlines()
    assert [line.split()[0] for line in table[1:5]] == ["Label", "CITY", "PERSON", "all"]
    assert f1(spacy.load(tmp_path / "m")) > 0.85
    assert (tmp_path / "m/notes.txt").read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("train {f}/absent.jsonl -o {t}/m", "absent.jsonl does not exist"),
        ("train {f}/cities.csv -o {t}/m", "line 1"),
        ("train {f}/train.jsonl -o {f}", "something other than a pipeline"),
        ("train {f}/train.jsonl -o {t}/m --lang klingon", "klingon"),
        ("train {f}/train.jsonl -o {t}/m --dictionary {f}/cities.csv --column town", "town"),
        ("explain {t}/absent hello", "absent"),
        ("explain {f}/model absent.txt", "does not exist"),
        ("expand {t} --seed a", "no .html"),
        ("expand {t} --corpus {f}/train.jsonl", "CITY, PERSON"),
    ],
)
def test_failures_are_one_line(files, tmp_path, arguments, message):
    result = run("semicrf", *(word.format(f=files, t=tmp_path) for word in arguments.split()), code=1)
    assert result.stderr.splitlines()[-1].startswith("Error:") and message in result.stderr.splitlines()[-1]
    assert not (tmp_path / "m").exists()
