"""The standard ways to write one id: bare, with a prefix, or as an address."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

_NIL = re.compile(r"NIL(_\w+|\d{3,})?")  # spaCy's, Prodigy's with a reason, and TAC's with a number
_SPECIES = re.compile(r" ?\(Tax:\d+\)$")  # PubTator puts it after a gene's id
# An address or nothing; a prefix, as in "MESH:D003920" or OBO's "HP_0001250"; the local part; and a last slash or page.
_PARTS = re.compile(
    r"(?P<address><?\w+://.*[/#=]|)(?:(?P<prefix>[^:/]+)(?::|(?<=[A-Za-z])_(?=\d+/?>?$)))?(?P<local>[^/]+?)(?P<end>/?>?)"
)


def is_nil(id_: str) -> bool:
    """Return True for the ids that tools give to an entity that has none."""
    return id_.lower() == "nil" or bool(_NIL.fullmatch(id_))


def labelled_id(kb_id: str) -> str:
    """Return a labelled entity's id without stray spaces and a species, or "" if it has none."""
    id_ = _SPECIES.sub("", " ".join(kb_id.split()))
    return "" if is_nil(id_) else id_


class IdForm(NamedTuple):
    """What stands around the local part of an id."""

    before: str = ""
    after: str = ""
    prefix: str = ""  # the part of `before` that names the register, in lower case


def parse_id(id_: str) -> tuple[IdForm, str]:
    """Split an id into its form and its local part."""
    if not (parts := _PARTS.fullmatch(id_)):
        return IdForm(), id_
    return IdForm(id_[: parts.start("local")], parts["end"], (parts["prefix"] or "").lower()), parts["local"]


def spellings_of(id_: str, forms: Iterable[IdForm]) -> Iterator[str]:
    """Yield an id as it is, without its prefix, and in each of these forms but those of another register."""
    own, local = parse_id(id_)
    yield from (id_, id_.partition(":")[2] or id_, local)
    for form in forms:
        if not (own.prefix and form.prefix) or own.prefix == form.prefix:
            yield f"{form.before}{local}{form.after}"


def is_same_id(labelled: str, listed: str) -> bool:
    return labelled == listed or listed in spellings_of(labelled, [parse_id(listed)[0]])
