"""The further forms of a list's names: without what texts leave out, and as their ids.

An *affix* is a head or a tail of whole words, or of characters in scripts without spaces. It is known by its spelling.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, Self

from ..word_edges import UNSPACED
from .normalise import spelling_of, spellings_of_lines

_MOST_UNITS = 6  # in an affix: 股份有限公司, "GmbH & Co. KG"

# Usual legal forms, which a list of companies loses even where the text gives no evidence. Others are learned.
_LEGAL_FORMS = (
    "limited ltd private pvt pty pte plc llc llp lp inc incorporated corp corporation co company gmbh mbh ag kg kgaa "
    "ohg ug ev se sa sas sarl sl slu spa srl ltda lda nv bv ab as asa aps oy oyj spzoo sro kft zrt nyrt doo bhd sdn "
    "tbk kk pjsc jsc sadecv sabdecv 有限公司 股份有限公司 有限责任公司"
)
_ON_EITHER_SIDE = "ооо оао зао пао ао тов uab sia pt 株式会社 有限会社"
_LEGAL_TAILS = frozenset(map(spelling_of, f"{_LEGAL_FORMS} {_ON_EITHER_SIDE}".split()))
_LEGAL_HEADS = frozenset(map(spelling_of, _ON_EITHER_SIDE.split()))

_UNIT = re.compile(rf"[{UNSPACED}]|[^\s,{UNSPACED}]+")
_QUALIFIER = re.compile(r"(?: [(\[]|（)[^()\[\]（）]+[)\]）]$")  # "poly(ADP)" and "B(12)" have no space
_JOINERS = " ,&:–-"
_QUOTED = re.compile(r"[\"«„“]([^\"«»„“”]+)[\"»“”]")
_WITH_LEGAL_FORM = 0.2  # of the entries, in a list of companies
_MOST_CUTS = 4  # in one name: "The Acme Co. (India) Ltd"

_spelling_of_unit = lru_cache(maxsize=10_000)(spelling_of)


def edges_of(name: str) -> Iterator[tuple[bool, str, str]]:
    """Yield each way to cut an affix off a name, as (is it a tail, the affix, the rest)."""
    starts = [unit.start() for unit in _UNIT.finditer(name)][1:]
    for cut in reversed(starts[-_MOST_UNITS:]):
        yield True, name[cut:], name[:cut]
    for cut in starts[:_MOST_UNITS]:
        yield False, name[:cut], name[cut:]


def _without_affix(name: str, affixes: frozenset[str], *, is_tail: bool) -> Iterator[str]:
    """Yield what is left of a name without each of these tails, or heads."""
    units, spelling = list(_UNIT.finditer(name)), ""
    for unit in (units[:0:-1] if is_tail else units[:-1])[:_MOST_UNITS]:
        spelling = _spelling_of_unit(unit[0]) + spelling if is_tail else spelling + _spelling_of_unit(unit[0])
        if spelling in affixes:
            yield name[: unit.start()] if is_tail else name[unit.end() :]


def without_qualifier(name: str) -> str:
    return _QUALIFIER.sub("", name) if name[-1] in ")]）" else name


def tidy_rest(rest: str) -> str:
    """Trim what joined the rest of a name to its affix, and the quotation marks around it."""
    rest = rest.strip(_JOINERS)
    if rest.endswith((" and", " und")):
        rest = rest[:-4].rstrip(_JOINERS)
    return quoted[1] if (quoted := _QUOTED.fullmatch(rest)) else rest


def may_be_name(id_: str) -> bool:
    """Return True for an id that a text could use as a name: no row number, single letter or address."""
    return len(id_) > 1 and any(map(str.isalpha, id_)) and "://" not in id_


@dataclass(frozen=True)
class FormRule:
    """How the user's texts write one list's names. Training learns it, and entries that come later follow it."""

    heads: frozenset[str] = frozenset()
    tails: frozenset[str] = frozenset()
    drops_qualifiers: bool = False
    ids_are_names: bool = False
    has_proper_names: bool = False  # the texts mostly capitalise them

    def with_legal_forms(self, sample: Sequence[str]) -> "FormRule":
        """Add the usual legal forms and the article, if these names of a list show that it is one of companies."""
        legal = FormRule(_LEGAL_HEADS, _LEGAL_TAILS)
        with_one = {place for place, _ in legal.forms_of([without_qualifier(name) for name in sample])}
        if not with_one or len(with_one) < _WITH_LEGAL_FORM * len(sample):
            return self
        return replace(self, heads=self.heads | _LEGAL_HEADS | {"the"}, tails=self.tails | _LEGAL_TAILS)

    def forms_of(self, names: Sequence[str], ids: Sequence[str] = ()) -> Iterator[tuple[int, str]]:
        """Yield the further forms of some names, as (the name's place, the form).

        First come the names without one affix or qualifier, then those without two, and so on; and last the ids.
        """
        found, latest = set[tuple[int, str]](), list(enumerate(names))
        for _ in range(_MOST_CUTS):
            latest = [pair for pair in dict.fromkeys(self._once_shorter(latest)) if pair not in found]
            found.update(latest)
            yield from latest
        for place, id_ in enumerate(ids if self.ids_are_names else ()):
            if may_be_name(id_) and id_ != names[place] and (place, id_) not in found:
                yield place, id_

    def short_forms(self, name: str) -> list[str]:
        return [form for _, form in self.forms_of([name])]

    def _once_shorter(self, numbered: list[tuple[int, str]]) -> list[tuple[int, str]]:
        """Cut each affix and qualifier off each name. What is left must be more than an affix."""
        rests = [
            (place, rest)
            for place, name in numbered
            if self.drops_qualifiers and (rest := without_qualifier(name)) != name
        ]
        if self._affixes:
            heads, tails = tuple(self.heads), tuple(self.tails)
            for (place, name), spelling in zip(
                numbered, spellings_of_lines([name for _, name in numbered]), strict=True
            ):
                if spelling.endswith(tails):
                    rests += [(place, rest) for rest in _without_affix(name, self.tails, is_tail=True)]
                if spelling.startswith(heads):
                    rests += [(place, rest) for rest in _without_affix(name, self.heads, is_tail=False)]
        rests = [(place, tidy_rest(rest)) for place, rest in rests]
        return [
            (place, rest)
            for (place, rest), spelling in zip(rests, spellings_of_lines([rest for _, rest in rests]), strict=True)
            if spelling not in self._affixes and any(map(str.isalpha, spelling)) and rest.count("(") == rest.count(")")
        ]

    @property
    def has_affixes(self) -> bool:
        return bool(self._affixes)

    @cached_property
    def _affixes(self) -> frozenset[str]:
        return self.heads | self.tails

    def save(self) -> list[Any]:
        return [
            sorted(self.heads),
            sorted(self.tails),
            self.drops_qualifiers,
            self.ids_are_names,
            self.has_proper_names,
        ]

    @classmethod
    def load(cls, state: list[Any]) -> Self:
        heads, tails, *flags = state
        return cls(frozenset(heads), frozenset(tails), *flags)


def left_out(name: str, form: str) -> str:
    """Return what a short form lacks of its name, for messages."""
    before, _, after = name.partition(form)
    return " … ".join(filter(None, (part.strip(' ,"«»„“”') for part in (before, after))))
