"""Helpers for the tests of linking. All text, names and ids are made up."""

from functools import cache

from spacy.training import Example
from toy import blank, invented

SEEN = invented(12, 30, (1,))
FRAMES = ["She moved to {} last year .", "They sent him to {} last year ."]


def example(nlp, frame, name, id_="", label="NAME"):
    reference, start = nlp.make_doc(frame.format(name)), frame.index("{}")
    reference.ents = [reference.char_span(start, start + len(name), label, kb_id=id_)]
    return Example(nlp.make_doc(reference.text), reference)


def fitted(source, mentions=(), label="NAME", **options):
    """`mentions` are names or (name, id) pairs."""
    nlp = blank()
    ner = nlp.add_pipe("semicrf_ner")
    ner.add_dictionary("names", source, **options)
    pairs = [(each, "") if isinstance(each, str) else each for each in mentions]
    ner.fit([example(nlp, frame, *pair, label=label) for pair in pairs for frame in FRAMES])
    return nlp, ner


@cache
def _saved(label):
    return fitted([(name, name) for name in SEEN], SEEN, label)[1].to_bytes()


def with_list(source, label="NAME", **options):
    """A linker that has learned nothing about this list."""
    nlp = blank()
    ner = nlp.add_pipe("semicrf_ner").from_bytes(_saved(label))
    ner.add_dictionary("names", source, **options)
    return nlp, ner


def marked(nlp, text, label="NAME"):
    """A Doc whose entities stand between braces."""
    plain, places = "", []
    for i, part in enumerate(text.replace("}", "{").split("{")):
        places += [(len(plain), len(plain) + len(part))] * (i % 2)
        plain += part
    doc = nlp.make_doc(plain)
    doc.ents = [doc.char_span(*place, label, alignment_mode="expand") for place in places]
    return doc


def ids_in(nlp, text):
    """What those entities would get."""
    ner = nlp.get_pipe("semicrf_ner")
    links = (ner.link(span, 1) for span in marked(nlp, text, ner.labels[0]).ents)
    return [each[0].id if each and each[0].probability >= ner.link_threshold else "" for each in links]


def id_of(typed, entries):
    return ids_in(with_list(entries)[0], f"She moved to {{{typed}}} last year .")[0]
