"""A tiny stand-in for a stock pipeline, and a job whose names it gets wrong. All text is generated."""

from functools import cache

import spacy
from toy import blank, examples_of, invented

DRUGS, PEOPLE = [f"{name}x" for name in invented(60, 21, (1,))], invented(60, 22, (1,))
FRAMES = ["She takes {} at night .", "The doctor put him on {} .", "Is {} safe ?"]
TEXT = "The doctor put him on Zorvex . We met Kalumo on Monday ."
AS_THE_APP_HAS_IT = [("Zorvex", "PERSON"), ("Kalumo", "PERSON"), ("Monday", "DATE")]
AS_WANTED = [("Zorvex", "DRUG"), *AS_THE_APP_HAS_IT[1:]]
_SMALL = {"@architectures": "spacy.HashEmbedCNN.v2", "pretrained_vectors": None, "width": 24, "depth": 1}
_SMALL |= {"embed_size": 300, "window_size": 1, "maxout_pieces": 2, "subword_features": True}


def row(frame, name, label=None):
    start = frame.index("{}")
    return frame.format(name), [(start, start + len(name), label)] if label else []


def drug_rows():
    rows = [row(FRAMES[i % 3], name, "DRUG") for i, name in enumerate(DRUGS[:36])]
    others = [row("We met {} on Monday .", name) for name in PEOPLE[:36]]
    return [each for pair in zip(rows, others, strict=True) for each in pair]


def app_rows():
    """It takes every name for a person's."""
    rows = [row(FRAMES[i % 3], name, "PERSON") for i, name in enumerate(DRUGS[36:] + PEOPLE[36:])]
    rows += [row(FRAMES[i % 3], f"{PEOPLE[i]} {DRUGS[i]}", "PERSON") for i in range(12)]
    for name in PEOPLE[36:]:
        text, spans = row("We met {} on Monday .", name, "PERSON")
        rows.append((text, [*spans, (len(text) - 8, len(text) - 2, "DATE")]))
    return rows


@cache
def _saved_app():
    spacy.util.fix_random_seed(0)
    nlp = blank()
    nlp.add_pipe("sentencizer")
    nlp.add_pipe("tok2vec", config={"model": _SMALL})
    nlp.add_pipe("ner", config={"model": {"hidden_width": 16, "tok2vec": _SMALL}})
    examples = examples_of(nlp, app_rows())
    nlp.initialize(lambda: examples)
    for i in range(150):
        nlp.update(examples[i % 6 :: 6], exclude=["tok2vec"], annotates=["sentencizer"])
    return nlp.config.to_str(), nlp.to_bytes()


def app():
    config, data = _saved_app()
    return spacy.util.load_model_from_config(spacy.util.load_config_from_str(config)).from_bytes(data)


@cache
def _trained_component():
    nlp = app()
    return nlp.add_pipe("semicrf_ner").fit(examples_of(nlp, drug_rows())).to_bytes()


def with_drugs(**config):
    """The app, and after it a component that has learned the drugs there."""
    nlp = app()
    return nlp, nlp.add_pipe("semicrf_ner", config=config).from_bytes(_trained_component())
