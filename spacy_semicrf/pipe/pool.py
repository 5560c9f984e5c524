"""Runs a stream of texts past the model, and keeps those most worth labelling."""

from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from spacy.tokens import Doc
from spacy.util import minibatch

from ..inference.analysis import Analysis
from ..labelling.choosing import Shortlist, offers
from ..progress import counting
from .host import Upstream
from .tagging import in_groups
from .teacher import Texts, each_text

_TEXTS_AT_ONCE = 1000


class Pool:
    def __init__(
        self,
        count: int,
        upstream: Upstream,
        *,
        analysing: Callable[[list[Doc]], AbstractContextManager[Analysis]],
        tag: Callable[[list[Doc]], None],
    ) -> None:
        self._upstream, self._analysing, self._tag = upstream, analysing, tag
        self._shortlist = Shortlist[tuple[str | Doc, Any]](count)

    def add(self, texts: Texts) -> None:
        self.add_records((text, None) for text in each_text(texts))

    def add_records(self, records: Iterable[tuple[str | Doc, Any]], *, in_memory_zones: bool = False) -> None:
        """Each text comes with anything of the caller's. Memory zones are safe only if nobody shares the pipeline."""
        with counting("text", doing="Choosing") as count:
            for some in minibatch(records, _TEXTS_AT_ONCE):
                with self._upstream.nlp.memory_zone() if in_memory_zones else nullcontext():
                    self._consider(some)
                count(len(some))

    def _consider(self, records: list[tuple[str | Doc, Any]]) -> None:
        docs = self._as_handed([text for text, _ in records], will_change=False)
        for group in in_groups(range(len(docs)), lambda i: len(docs[i])):
            with self._analysing([docs[i] for i in group]) as analysis:
                self._shortlist.add(offers(analysis), [records[i] for i in group])

    def chosen(self) -> list[Doc]:
        return [doc for doc, _ in self.chosen_records()]

    def chosen_records(self) -> list[tuple[Doc, Any]]:
        records = self._shortlist.chosen()
        docs = self._as_handed([text for text, _ in records], will_change=True)
        for group in in_groups(docs, len):
            self._tag(group)
        return [(doc, own) for doc, (_, own) in zip(docs, records, strict=True)]

    def _as_handed(self, texts: list[str | Doc], *, will_change: bool) -> list[Doc]:
        """The caller's own Docs stay as they are."""
        needs_copy, make_doc = will_change or bool(self._upstream.names), self._upstream.nlp.make_doc
        docs = [make_doc(text) if isinstance(text, str) else text.copy() if needs_copy else text for text in texts]
        return self._upstream.run(docs)
