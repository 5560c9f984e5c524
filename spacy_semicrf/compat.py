"""All that exists only for what earlier releases saved. docs/upgrading.md tells users what it means for them.

- A new setting on a structure or a feature group needs no new format. A model that was saved without it takes the
  setting's default, or the value in `ADDED_SETTINGS` if the default behaves differently.
- A new default feature group goes into `ADDED_GROUPS`, and stays off in models that were saved without it.
- A new way to read text is a field of `Conventions`, whose old value a step sets. Older models keep it for good,
  so the code that reads a convention keeps its branch for the old value.
- Any other change to what is saved is a new format: write a step from the last one, and append it to `_STEPS`.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from spacy.tokens import Span
from spacy.vocab import Vocab

State = dict[str, Any]

# By the kind of structure or group: the values that behave as before.
ADDED_SETTINGS: dict[str, dict[str, Any]] = {
    "Dictionaries": {"any_slip": False, "whole_entries": False, "selective": False},
    "InternalDictionary": {"readable": True},
    "Words": {"frequency": False},
}
ADDED_GROUPS = {"Patterns"}  # their kinds

# Format 1 did not name the kind of a group, but each had a setting or a saved value that no other had.
_SIGNS_OF_KINDS = {
    "affixes": "Words",
    "conjunctions": "Segments",
    "has_documents": "Document",
    "fuzzy": "Dictionaries",
    "sources": "SimilarWords",
    "entries": "InternalDictionary",
    "fixed": "Induced",
}
_NEW_IN_FORMAT_2: dict[str, State] = {"Words": {"common": [], "commonness": []}, "Segments": {"has_records": False}}

FORMAT_1_BLOB = "\0blob"  # the key of a pointer to bytes or to an array, neither of them packed


def format_1_blob(data: memoryview, start: int, stop: int, layout: list[Any] | None) -> bytes | np.ndarray:
    blob = data[start:stop]
    return bytes(blob) if layout is None else np.frombuffer(blob, layout[0]).reshape(layout[1]).copy()


def places_in_0_1_0_group(spans: Sequence[Span]) -> np.ndarray:
    """Release 0.1.0 did not note in a span group's attrs which span each score is for, so their order must tell."""
    rows = [(span.start_char, span.end_char, span.label, span.kb_id) for span in spans]
    return np.array(rows, np.uint64).reshape(-1, 4)


def _kind_in_format_1(settings: State, saved_values: State) -> str:
    signs = [*settings, *saved_values]
    return next((_SIGNS_OF_KINDS[sign] for sign in signs if sign in _SIGNS_OF_KINDS), "Custom")


def _lists_from_format_1(dictionaries: list[State]) -> State:
    """Give each list an index of its own, so that it finds what it did. Its old folding has that built anew."""
    parts = []
    for dictionary in dictionaries:
        if dictionary["names"]:
            dictionary["names"] += b"\n"
            dictionary["ids"] += b"\n"
            parts.append({"stretches": [(dictionary["name"], 0, dictionary["names"].count(b"\n"))]})
    return {"dictionaries": dictionaries, "parts": parts, "folding": 1}


def _from_format_1(state: State) -> State:
    """Format 2 names each part's kind, has conventions and perhaps an encoder, and keeps the text's counts."""
    model = state["model"]
    model["conventions"] = {"robust": False, "blank_lines_end_names": False}
    model["harshness"], model["text_keys"] = 1.0, np.zeros(0, np.int64)
    model["head"] = model["resources"]["encoder"] = None
    settings = model.pop("settings")
    structure = settings["structure"]
    model["parts"] = {"structure": {"kind": "ChainCRF" if "tags" in structure else "SemiCRF", "settings": structure}}
    for name, saved_values in model["groups"].items():
        own = settings[f"features.{name}"]
        kind = _kind_in_format_1(own, saved_values)
        model["parts"][f"features.{name}"] = {"kind": kind, "settings": own}
        saved_values.update(_NEW_IN_FORMAT_2.get(kind, {}))
    model["trained"] = bool(model["identity"])

    resources = model["resources"]
    resources["lists"] = _lists_from_format_1(resources.pop("dictionaries"))
    if counts := resources["unlabelled"]:
        values, columns, offsets, width = counts.pop("matrix")
        counts["contexts"] = [values, np.diff(columns, prepend=0), offsets, width]
    learned_from_text = any("text" in saved_values.get("sources", ()) for saved_values in model["groups"].values())
    resources["counts_are_whole"] = bool(counts) or not learned_from_text
    return state


def _from_format_2(state: State) -> State:
    """Format 3 names the head's sources. It adds a fallback, replaceable labels, a linker, patterns and a prior."""
    model = state["model"]
    model["conventions"].pop("links_by_odds", None)
    model["conventions"]["reads_layout"] = False
    model["prior"], model["resources"]["patterns"], model["common_words"] = {}, [], []
    for name, saved_values in model["groups"].items():
        if model["parts"][f"features.{name}"]["kind"] == "Dictionaries":
            saved_values["precise"] = []
    model["linker"] = {"weights": {}, "examples": []}
    for dictionary in model["resources"]["lists"]["dictionaries"]:
        dictionary["details"] = {"weights": np.zeros(0, np.float32), "columns": [], "context": b""}
    model |= {"fallback_head": None, "fallback_temperature": 1.0, "replaceable_labels": [], "known_words": {}}
    if model["head"]:
        model["head"]["sources"] = [{"kind": "encoder"}]
    return state


def _from_format_3(state: State) -> State:
    """Format 4 groups a model by the stages of training, and keeps tuned settings. It drops the commonest words.

    Its lists have forms of their names, former ids, and retired names. It keeps the user's answers, and hashes
    what is private.
    """
    old, no_keys = state["model"], np.zeros(0, np.int64)
    weights, head, fallback = old["weights"], old["head"], old["fallback_head"]
    for each in filter(None, (head, fallback)):
        each |= {"curvature": each["certainty"], "fallback": fallback if each is head else None}
    old["resources"] |= {"usage": None, "reviews": []}
    for dictionary in old["resources"]["lists"]["dictionaries"]:
        dictionary |= dict.fromkeys(("forms", "origins"), np.zeros(0, np.int32))
        dictionary |= {"source": "", "former_ids": {}, "rule": [[], []], "retired": []}
    for name, saved_values in old["groups"].items():
        if old["parts"][f"features.{name}"]["kind"] == "SimilarWords":
            saved_values |= {"waiting": [], "origins": {"earlier text": 1, "text": 0}}
            for source in saved_values["sources"].values():
                source["rare_keys"] = no_keys
    no_blend = [1.0, 0.5, 0.0, 0.0]
    of_featuriser = ("parts", "labels", "conventions", "max_length", "resources", "known_words", "groups")
    state["tuned"] = {}
    state["model"] = {
        "featuriser": {key: old[key] for key in of_featuriser},
        "weights": weights | {"prune_scale": old["harshness"]},
        "head": head,
        "calibration": {
            "margin": weights["margin"],
            "temperature": old["temperature"],
            "blend": head["blend"] if head else no_blend,
            "fallback_temperature": old["fallback_temperature"],
            "fallback_blend": fallback["blend"] if fallback else no_blend,
        },
        "prior": old["prior"],
        "linking": {
            "names": {"counts": old["linker"]["examples"], "hashed": no_keys},
            "weights": old["linker"]["weights"],
        },
        "replaceable_labels": old["replaceable_labels"],
        "history": {
            "identity": old["identity"] if old["trained"] else "",
            "words": weights["words_seen"],
            "seen_keys": old["text_keys"],
            "frozen_labels": old["settled_labels"],
        },
    }
    return state


def fill_in_vector_rows(state: State, vocab: Vocab) -> None:
    """Complete the fingerprints of format 3, which cover all rows that the vectors have when they are loaded."""
    head = state["model"]["head"]
    for source in head["sources"] if head else ():
        if "fingerprint" in source:
            source.setdefault("vector_rows", len(getattr(vocab.vectors, "data", ())))


_STEPS: list[Callable[[State], State]] = [_from_format_1, _from_format_2, _from_format_3]
VERSION = len(_STEPS) + 1


def migrate(state: State, version: int) -> State:
    """The state of a component that was saved in this format, as the current format has it."""
    for step in _STEPS[version - 1 :]:
        state = step(state)
    return state
