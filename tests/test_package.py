"""What installing and importing the package promises."""

import re
import subprocess
import sys
from importlib.metadata import entry_points
from pathlib import Path

import spacy

import spacy_semicrf


def test_a_fresh_process_needs_no_import_and_starts_lightly(files):
    script = (
        "import sys, spacy; spacy.blank('en'); assert 'spacy_semicrf' in sys.modules;"
        "assert not {'scipy.sparse', 'rapidfuzz', 'spacy_semicrf.pipe.component'} & set(sys.modules);"
        f"print(spacy.load({str(files / 'model')!r})('She lives in Berlin .').ents)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "(Berlin,)\n"


def test_every_registered_name_has_an_entry_point():
    sources = Path(spacy_semicrf.__file__).parent.rglob("*.py")
    registered = {m for path in sources for m in re.findall(r'@registry\.(\w+)\("(.*)"\)', path.read_text("utf-8"))}
    assert len(registered) >= 14
    for registry, name in registered:
        assert entry_points(group=f"spacy_{registry}")[name].load() is spacy.registry.get(registry, name)
