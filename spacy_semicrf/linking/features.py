"""The linker's features, with the weights that they have before training. Saved weights are known by these keys.

A *lexical* feature is about particular words or endings. Its key has them after tabs, and it starts at zero.
"""

from typing import NamedTuple

LinkFeatures = dict[str, float]


class Feature(NamedTuple):
    weight: float  # in log-odds against "no id"
    wording: str


NAME = "<name>"  # in a wording, the one that matched

# How the phrase matches a name.
MATCHING = {
    "exact": Feature(2.0, f"spelt as {NAME}"),
    "capitals": Feature(-0.4, "an abbreviation in capitals against an ordinary word"),
    "initials": Feature(-3.0, "initials with full stops against an ordinary word"),
    "typo": Feature(1.2, f"a typo of {NAME}"),
    "typo odds": Feature(1.0, "a typo is likelier than another name of the list's kind"),
    "short typo": Feature(-6.0, "too short a name to tell a typo"),
    "known typo": Feature(-5.0, "a name of its own in the examples, and so no typo"),
    "words": Feature(2.7, f"like {NAME}"),
    "distance": Feature(-1.0, "the share of trigrams that differ"),
    "unmatched": Feature(-8.0, "the share of letters that differ"),
    "inverted": Feature(-0.3, "the words are inverted at a comma"),
    "reordered": Feature(-2.5, "the words are in another order"),
    "ending": Feature(-0.9, "a word has another ending"),
    "known ending": Feature(-0.9, "another ending, in a name that the examples have"),
    "misspelt": Feature(-2.0, "a word is misspelt"),
    "shortened": Feature(-0.8, "a word is shortened"),
    "extra": Feature(-2.5, "a word that the entry lacks"),
    "missing": Feature(-3.0, "a word of the entry is missing"),
    "marker": Feature(-4.0, "a number or letter on one side only"),
    "conflict": Feature(-12.0, "another number, letter or sign, or an opposite"),
    "example": Feature(0.0, "a labelled example, and not the list, has the name"),
    "prominent": Feature(0.15, "a high weight in the list"),
    "added": Feature(2.0, "it was added to the list, and so has no weight or context"),
    "long form": Feature(0.0, "the long form that the text defines"),
    "short form": Feature(-9.0, "the text defines this abbreviation otherwise"),
    "as typed": Feature(-0.5, "its abbreviation is left as it is"),
    "tail": Feature(-3.0, "the end of an earlier name"),
    "surname": Feature(4.5, "an earlier, fuller name has this id"),
    "fuller name": Feature(1.0, "how sure that is"),
    "person": Feature(8.0, "that name is a person's"),
    "repeated": Feature(0.8, "another name in the text has this id"),
}
# These choose among entries. So that they do not speak against "no id", it is given those of the best entry.
TIE_BREAKING = {
    "letters": Feature(2.5, "the same accents and punctuation"),
    "case": Feature(2.5, "the same letter case"),
    "main": Feature(1.0, "the id's main name"),
    "examples": Feature(4.0, "labelled with this id in the examples"),
    "weight": Feature(0.5, "the list's weight"),
    "named": Feature(6.0, "the text names its context"),
    "next": Feature(5.0, "its context follows the name"),
    "shared": Feature(7.0, "other names in the text share its context"),
}
OF_NO_ID = "no id, "  # begins the key of a second copy, by which labelled ids may show that they do speak against it
MAY_SPEAK = ("main", "examples", "weight", "named", "next", "shared")
BY_COLUMN = ("named", "shared")  # each is the sum of its lexical features

_LEXICAL = {
    "ending": "the endings -{} and -{}",
    "extra": "the word {} that the entry lacks",
    "missing": "the missing word {}",
    "swap": "the words {} and {}",
    "named": "the text names its {}",
    "shared": "other names in the text share its {}",
}
_ALL = MATCHING | TIE_BREAKING

UNTRAINED = {key: feature.weight for key, feature in _ALL.items()}


def kind_of(key: str) -> str:
    return key.partition("\t")[0]


def is_lexical(key: str) -> bool:
    return "\t" in key


def wording_of(key: str) -> str:
    kind, *details = key.split("\t")
    return _LEXICAL[kind].format(*details) if details else _ALL[kind].wording
