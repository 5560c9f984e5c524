import runpy
import shlex
import sys
from pathlib import Path

import pytest
import srsly
from toy import CITIES, sentences

PROJECT = Path(__file__).parents[2] / "project"


@pytest.fixture(scope="session")
def project():
    return PROJECT


@pytest.fixture
def variables(tmp_path):
    """For project.yml: a tiny corpus, a list and raw text, in a folder with a space in its name."""
    folder = tmp_path / "my data"
    folder.mkdir()
    for seed, split in enumerate(("train", "dev", "test")):
        srsly.write_jsonl(folder / f"{split}.jsonl", ({"text": t, "label": spans} for t, spans in sentences(20, seed)))
    (folder / "cities.txt").write_text("\n".join(name for name, _ in CITIES), "utf-8")
    (folder / "raw.txt").write_text("\n".join(text for text, _ in sentences(50, 3)), "utf-8")
    paths = {split: folder / f"{split}.jsonl" for split in ("train", "dev", "test")}
    paths |= {"lists": folder / "cities.txt", "dictionary": folder / "cities.txt", "unlabelled": folder / "raw.txt"}
    return {name: str(path) for name, path in paths.items()} | {"lang": "xx", "label": "CITY", "runs": "1"}


@pytest.fixture
def run_script(tmp_path, monkeypatch):
    """Runs `python scripts/NAME ...` in this process, in an empty project folder."""
    monkeypatch.chdir(tmp_path)

    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            runpy.run_path(str(PROJECT / "scripts" / name), run_name="__main__")
        assert not stop.value.code

    return run


@pytest.fixture
def run_command(run_script, variables):
    """Runs a command of project.yml, split as on Windows, with further options."""
    config = srsly.read_yaml(PROJECT / "project.yml")

    def run(name, options=""):
        (command,) = (command for command in config["commands"] if command["name"] == name)
        for line in command["script"]:
            for variable, value in (config["vars"] | variables).items():
                line = line.replace(f"${{vars.{variable}}}", str(value))
            _, script, *arguments = shlex.split(f"{line} {options}", posix=False)
            run_script(Path(script).name, *arguments)

    return run
