"""What earlier releases saved. The pipelines under tests/saved are never made again."""

import json
from pathlib import Path

import pytest
import spacy
from toy import output

from spacy_semicrf.formats import saved

RELEASED = sorted(path.parent for path in Path(__file__).parents[1].glob("saved/**/expected.json"))


@pytest.mark.parametrize("folder", RELEASED, ids=lambda path: path.name)
def test_pipelines_of_every_release_predict_as_they_did(folder):
    nlp = spacy.load(folder / "pipeline")
    for text, expected in json.loads((folder / "expected.json").read_text("utf-8")):
        found = output(nlp(text))
        assert [list(row[:4]) for row in found] == [row[:4] for row in expected]
        assert [row[4] for row in found] == pytest.approx([row[4] for row in expected], abs=1e-4)


def test_the_current_format_has_such_a_pipeline():
    assert f"format{saved.VERSION}" in [folder.name for folder in RELEASED]
