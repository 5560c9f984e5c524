"""Models that are trained on sentences such as "We flew to [Oslo|CITY|id]". All names and ids are made up."""

import re

import spacy
from spacy.training import Example

_MARK = re.compile(r"\[([^|\]]+)\|(\w+)\|?([^\]]*)\]")


def labelled(nlp, line):
    text, places = "", []
    for before, name, label, id_ in zip(*[iter([*_MARK.split(line), "", "", ""])] * 4, strict=True):
        places += [(len(text + before), len(text + before + name), label, id_)] * bool(name)
        text += before + name
    reference = nlp.make_doc(text)
    reference.set_ents([reference.char_span(*place[:3], kb_id=place[3]) for place in places], default="outside")
    return Example(nlp.make_doc(text), reference)


def model(lists, lines=(), *, texts=None, lang="en", **config):
    """Each list is named after its label."""
    nlp = spacy.blank(lang)
    ner = nlp.add_pipe("semicrf_ner", config=config)
    for label, source in lists.items():
        ner.add_dictionary(label, source, label=label)
    ner.fit([labelled(nlp, line) for line in lines], texts=texts)
    return nlp, ner


def in_frames(frames, names, label=""):
    """A name may be followed by a bar and its id."""
    marked = [f"[{name.replace('|', f'|{label}|') if '|' in name else f'{name}|{label}'}]" for name in names]
    return [frame.format(name) for name in (marked if label else names) for frame in frames]


def found(nlp, text):
    return [(span.text, span.kb_id_) for span in nlp(text).ents]


def loaded_again(nlp):
    return spacy.util.load_model_from_config(nlp.config).from_bytes(nlp.to_bytes())
