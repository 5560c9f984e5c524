"""The further forms of a list's names: without what texts leave out, and as their ids.

An *affix* is a head or a tail of whole words, or of characters in scripts without spaces. It is known by its spelling.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

from ..word_edges import UNSPACED
from .normalise import fold_lines, spelling_of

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
_LOOSE_ENDS = re.compile(r"^[\s,&:–-]+|(?:[\s,&:–-]| and$| und$)+$")
_QUOTED = re.compile(r"[\"«„“]([^\"«»„“”]+)[\"»“”]")
_WITH_LEGAL_FORM = 0.2  # of the entries, in a list of companies
_MOST_FORMS = 5  # of one name


def edges_of(name: str) -> Iterator[tuple[bool, str, str]]:
    """Yield each way to cut an affix off a name, as (is it a tail, the affix, the rest)."""
    starts = [unit.start() for unit in _UNIT.finditer(name)][1:]
    for cut in reversed(starts[-_MOST_UNITS:]):
        yield True, name[cut:], name[:cut]
    for cut in starts[:_MOST_UNITS]:
        yield False, name[:cut], name[cut:]


def without_qualifier(name: str) -> str:
    return _QUALIFIER.sub("", name) if name[-1] in ")]）" else name


def tidy_rest(rest: str) -> str:
    """Trim what joined the rest of a name to its affix, and the quotation marks around it."""
    rest = _LOOSE_ENDS.sub("", rest)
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
        """Yield the further forms of some entries, as (the entry's place, the form)."""
        may_have_affix = [False] * len(names)
        if self.heads or self.tails:
            spellings = (line.replace(" ", "") for line in fold_lines(list(names)))
            heads, tails = tuple(self.heads), tuple(self.tails)
            may_have_affix = [spelling.startswith(heads) or spelling.endswith(tails) for spelling in spellings]
        for place, (name, id_, has_affix) in enumerate(
            zip(names, ids or [""] * len(names), may_have_affix, strict=True)
        ):
            forms = self.short_forms(name) if has_affix or (self.drops_qualifiers and name[-1] in ")]）") else []
            if self.ids_are_names and may_be_name(id_) and id_ != name and id_ not in forms:
                forms.append(id_)
            for form in forms:
                yield place, form

    def short_forms(self, name: str) -> list[str]:
        """Return a name without one affix or qualifier, without two, and so on."""
        forms = [name]
        for form in forms:  # it grows
            for shorter in map(tidy_rest, self._once_shorter(form)):
                spelling = spelling_of(shorter)
                is_name = any(map(str.isalpha, shorter)) and spelling not in self._affixes
                if is_name and shorter not in forms and len(forms) <= _MOST_FORMS:
                    forms.append(shorter)
        return forms[1:]

    def _once_shorter(self, name: str) -> Iterator[str]:
        if self.drops_qualifiers:
            yield without_qualifier(name)
        for is_tail, affix, rest in edges_of(name) if self._affixes else ():
            if spelling_of(affix) in (self.tails if is_tail else self.heads) and rest.count("(") == rest.count(")"):
                yield rest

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
