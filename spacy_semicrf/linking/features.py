"""The linker's features, with the weights that they have before training. Saved weights are known by these keys.

A *lexical* feature is about particular words or endings. Its key has them after tabs, and it starts at zero.
"""

from typing import NamedTuple

LinkFeatures = dict[str, float]


class LinkFeature(NamedTuple):
    weight: float  # in log-odds against "no id"
    wording: str


NAME = "<name>"  # in a wording, the one that matched

# How the phrase matches a name.
MATCHING = {
    "accepted": LinkFeature(60.0, f"you have accepted {NAME} with this id"),
    "exact": LinkFeature(2.0, f"spelt as {NAME}"),
    "capitals": LinkFeature(-0.4, "an abbreviation in capitals against an ordinary word"),
    "initials": LinkFeature(-3.0, "initials with full stops against an ordinary word"),
    "typo": LinkFeature(1.2, f"a typo of {NAME}"),
    "typo odds": LinkFeature(1.0, "a typo is likelier than another name of the list's kind"),
    "short typo": LinkFeature(-6.0, "too short a name to tell a typo"),
    "known typo": LinkFeature(-5.0, "a word or name that the texts or the vectors know, and so no typo"),
    "words": LinkFeature(2.7, f"like {NAME}"),
    "distance": LinkFeature(-1.0, "the share of trigrams that differ"),
    "unmatched": LinkFeature(-8.0, "the share of letters that differ"),
    "beginning": LinkFeature(2.0, f"the beginning of {NAME}"),
    "first word": LinkFeature(-1.0, "only its first word"),
    "inverted": LinkFeature(-0.3, "the words are inverted at a comma"),
    "reordered": LinkFeature(-2.5, "the words are in another order"),
    "ending": LinkFeature(-0.9, "a word has another ending"),
    "known ending": LinkFeature(-0.9, "another ending, in a name that the examples have"),
    "prefix": LinkFeature(-1.8, "a word has a prefix"),
    "misspelt": LinkFeature(-2.0, "a word is misspelt"),
    "shortened": LinkFeature(-0.8, "a word is shortened"),
    "extra": LinkFeature(-2.5, "a word that the entry lacks"),
    "missing": LinkFeature(-3.0, "a word of the entry is missing"),
    "marker": LinkFeature(-4.0, "a number or letter on one side only"),
    "conflict": LinkFeature(-12.0, "another number, letter or sign, or an opposite"),
    "left out": LinkFeature(-0.2, "without what texts leave out of that name"),
    "affix": LinkFeature(-0.2, "with a legal form or the like, which texts may leave out"),
    "as id": LinkFeature(-0.2, "written as that name's id"),
    "example": LinkFeature(0.0, "a labelled example, and not the list, has the name"),
    "prominent": LinkFeature(0.15, "a high weight in the list"),
    "added": LinkFeature(2.0, "it was added to the list, and so has no weight or context"),
    "long form": LinkFeature(0.0, "the long form that the text defines"),
    "short form": LinkFeature(-9.0, "the text defines this abbreviation otherwise"),
    "as typed": LinkFeature(-0.5, "its abbreviation is left as it is"),
    "tail": LinkFeature(-3.0, "the end of an earlier name"),
    "surname": LinkFeature(4.5, "an earlier, fuller name has this id"),
    "fuller name": LinkFeature(1.0, "how sure that is"),
    "person": LinkFeature(8.0, "that name is a person's"),
    "repeated": LinkFeature(0.8, "another name in the text has this id"),
}
# These choose among entries. So that they do not speak against "no id", it is given those of the best entry.
TIE_BREAKING = {
    "letters": LinkFeature(2.5, "the same accents and punctuation"),
    "case": LinkFeature(2.5, "the same letter case"),
    "main": LinkFeature(1.0, "the id's main name"),
    "form": LinkFeature(-2.0, "only a further form of the name"),
    "own id": LinkFeature(2.5, "spelt as its id too"),
    "examples": LinkFeature(4.0, "labelled with this id in the examples"),
    "weight": LinkFeature(0.5, "the list's weight"),
    "named": LinkFeature(6.0, "the text names its context"),
    "next": LinkFeature(5.0, "its context follows the name"),
    "shared": LinkFeature(7.0, "other names in the text share its context"),
}
OF_NO_ID = "no id, "  # begins the key of a second copy, by which labelled ids may show that they do speak against it
COPIED_FOR_NO_ID = ("main", "examples", "weight", "named", "next", "shared")
BY_COLUMN = ("named", "shared")  # each is the sum of its lexical features

_LEXICAL = {
    "ending": "the endings -{} and -{}",
    "prefix": "the prefix {}-",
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
