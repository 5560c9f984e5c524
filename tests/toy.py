"""A small generated corpus of people and cities, and pipelines trained on it."""

import random
import re

import numpy as np
import spacy
from spacy.cli import app
from spacy.tokens import Span
from spacy.training import Example
from spacy.util import minibatch
from typer.testing import CliRunner

import spacy_semicrf.cli.app  # noqa: F401

_SYLLABLES = [c + v for c in "bdfgklmnprstvz" for v in "aeiou"]
_TEMPLATES = [
    "{PERSON} lives in {CITY} .",
    "She lives in {CITY} .",
    "He moved to {CITY} last year .",
    "We met {PERSON} in {CITY} on Monday .",
    "{PERSON} said that it was fine .",
    "Yesterday {PERSON} called from {CITY} .",
    "They flew from {CITY} to {CITY} .",
    "I like {CITY} .",
    "I like {PERSON} .",
    "I like {THING} .",
    "{THING} is fun .",
    "{THING} is hard , they said .",
    "nothing happened on Monday .",
]
_THINGS = ["Swimming", "Cooking", "Chess", "Running", "Jazz", "Mobile", "Golf", "Writing", "Poker"]


def invented(count, seed, words=(1, 1, 2)):
    rng = random.Random(f"names {seed}")
    return [
        " ".join("".join(rng.choices(_SYLLABLES, k=rng.randint(3, 4))).title() for _ in range(rng.choice(words)))
        for _ in range(count)
    ]


_REAL = ["San Francisco", "Reading", "Mobile", "São Paulo", "Stratford-upon-Avon", "New York", "Berlin"]
CITIES = [(name, f"C{i}") for i, name in enumerate(_REAL + invented(600, 0))]
PEOPLE = ["John Smith", *invented(600, 1, (1, 2, 2))]


def sentences(count, seed=0):
    """(text, [(start, end, label)]) rows. One name in six is misspelt."""
    rng, rows = random.Random(seed), []
    names = {"CITY": [name for name, _ in CITIES[len(_REAL) :]], "PERSON": PEOPLE[1:], "THING": _THINGS}
    for _ in range(count):
        text, spans = "", []
        for i, part in enumerate(re.split("[{}]", rng.choice(_TEMPLATES))):
            word = rng.choice(names[part]) if i % 2 else part
            if i % 2 and part != "THING":
                word = word[:3] + word[4:] if rng.random() < 1 / 6 else word
                spans.append((len(text), len(text) + len(word), part))
            text += word
        rows.append((text, spans))
    return rows


def examples_of(nlp, rows):
    return [Example.from_dict(nlp.make_doc(text), {"entities": spans}) for text, spans in rows]


# Loading a tokenizer's special cases is most of the cost of making a pipeline, and the toy text has none.
spacy.util.get_lang_class("xx").Defaults.tokenizer_exceptions = {}


def blank():
    return spacy.blank("xx")


def pipeline(config=None, lists=True):
    nlp = blank()
    ner = nlp.add_pipe("semicrf_ner", config=config or {})
    if lists:
        ner.add_dictionary("cities", CITIES)
    return nlp, ner


def trained(config=None, lists=True, size=200):
    nlp, ner = pipeline(config, lists)
    ner.fit(examples_of(nlp, sentences(size)))
    return nlp


def copy_of(nlp, **settings):
    config = {**nlp.get_pipe_config("semicrf_ner"), **settings}
    del config["factory"]
    other, ner = pipeline(config, lists=False)
    ner.from_bytes(nlp.get_pipe("semicrf_ner").to_bytes())
    return other, ner


def ents(doc):
    return [(span.text, span.label_) for span in doc.ents]


def output(doc):
    return [(span.start, span.end, span.label_, span.kb_id_, span._.semicrf_confidence) for span in doc.ents]


def f1(nlp, rows=None):
    return nlp.evaluate(examples_of(nlp, rows or sentences(200, seed=9)))["ents_f"]


def misc(name, **settings):
    return {"@misc": f"spacy_semicrf.{name}.v1", **settings}


TEXTS = [text for text, _ in sentences(40, seed=5)]


def vowel_features(span):
    """A user's feature, which saved pipelines name in their configs."""
    return {"ends in a": span.text.endswith("a"), "vowels": sum(map(span.text.count, "aeiou")) / 5}


spacy.registry.misc.register("tests.vowels.v1", func=lambda: vowel_features)


TEXT = "We met John Smith in San Francisco on Monday ."


FOUND = [("John Smith", "PERSON"), ("San Francisco", "CITY")]


ONLY_INDUCED = dict.fromkeys(["words", "segments", "document", "dictionaries", "similar_words"]) | {
    "induced": misc("Induced")
}


VARIANTS = {
    "default": {},
    "not robust": {"robust": False},
    "unpruned": {"structure": misc("SemiCRF", prune=0.0)},
    "lbfgs": {"trainer": misc("LBFGS", iterations=30)},
    "perceptron": {"trainer": misc("Perceptron", epochs=4)},
    "induction": {"trainer": misc("Induction", rounds=4, pool=100), "features": ONLY_INDUCED},
    "fixed conjunctions": {"features": ONLY_INDUCED | {"induced": misc("Induced", fixed=True)}},
    "internal": {"features": {"internal": misc("InternalDictionary")}},
    "chain": {"structure": misc("ChainCRF", tags="BIO", order=2), "features": {"internal": misc("InternalDictionary")}},
}


def run_updates(nlp, examples, epochs):
    rng, history = random.Random(0), []
    for _ in range(epochs):
        losses = {}
        for batch in minibatch(rng.sample(examples, len(examples)), 20):
            nlp.update(batch, losses=losses)
        history.append(losses["semicrf_ner"])
    return history


STRUCTURES = [
    misc("SemiCRF"),
    misc("SemiCRF", prune=0.0),
    misc("ChainCRF", tags="IO"),
    misc("ChainCRF", tags="BIO", order=2),
    misc("ChainCRF", tags="BCEU", order=3),
]


def explain(nlp, name, label="CITY"):
    doc = nlp.make_doc(f"I like {name} .")
    return nlp.get_pipe("semicrf_ner").explain(Span(doc, 2, len(doc) - 1, label))


def run(*arguments, code=0, stdin=None):
    """A `spacy` command, in this process."""
    result = CliRunner().invoke(app, [str(argument) for argument in arguments], stdin, catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


PAGE = """<nav><ul><li>Oslo<li>Rome<li>Contact us</ul></nav>
<table><tr><th>Country<th>City
<tr><td rowspan=2>Italy<td><a>Rome</a><sup><a>[1]</a></sup>
<tr><td><a>Turin</a>*
<tr><td>Norway<td><b><a>Oslo</a></b>
<tr><td>Poland<td>Łódź</table>
<ul><li><i>Oslo</i> (north)<li><i>Rome</i> (south)<li><i>Turin</i> (west)</ul>
<ul><li>Rome<li>Pasta<li>Opera</ul>"""


def numerical_gradient(function, point):
    steps = np.eye(point.size).reshape(-1, *point.shape) * 1e-5
    return np.array([(function(point + step) - function(point - step)) / 2e-5 for step in steps]).reshape(point.shape)
