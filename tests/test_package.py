"""What installing and importing the package promises."""

import inspect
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
        "assert not {'scipy.sparse', 'rapidfuzz', 'spacy_semicrf.component.recognizer'} & set(sys.modules);"
        f"print(spacy.load({str(files / 'model')!r})('She lives in Berlin .').ents);"
        "assert 'transformers' not in sys.modules"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "(Berlin,)\n"


def test_every_registered_name_has_an_entry_point():
    sources = Path(spacy_semicrf.__file__).parent.rglob("*.py")
    registered = {m for path in sources for m in re.findall(r'@registry\.(\w+)\("(.*)"\)', path.read_text("utf-8"))}
    assert len(registered) >= 14
    for registry, name in registered:
        assert entry_points(group=f"spacy_{registry}")[name].load() is spacy.registry.get(registry, name)


def test_training_leaves_the_start_method_open(files):
    script = (
        "import multiprocessing, sys, threading, spacy, spacy_semicrf; sys.stderr.isatty = lambda: True;"
        f"nlp = spacy.blank('xx'); examples = spacy_semicrf.read_corpus({str(files / 'dev.jsonl')!r}, nlp);"
        "nlp.add_pipe('semicrf_ner').fit(examples[:5]);"
        "multiprocessing.set_start_method('spawn'); print(threading.active_count())"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "1\n" and "Training semicrf_ner" in done.stderr


def test_help_names_every_argument_of_every_public_function(ner):
    reference = (Path(__file__).parents[1] / "docs/api.md").read_text("utf-8")
    methods = [value for name, value in vars(type(ner)).items() if f"ner.{name}(" in reference]
    assert len(methods) > 20
    functions = [getattr(spacy_semicrf, name) for name in spacy_semicrf.__all__]
    for function in filter(inspect.isfunction, methods + functions):
        for argument in set(inspect.signature(function).parameters) - {"self"}:
            assert f"    {argument}: " in function.__doc__, (function.__name__, argument)
