"""Gathers the phrases of raw text that may be names, with what the text and the model show of each."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from spacy.attrs import IDX, IS_STOP, LENGTH
from spacy.tokens import Doc

from ..dictionaries.normalise import spelling_of
from ..dictionaries.reviews import Reviews
from ..errors import MAX_ENTRY_LENGTH
from ..features.matching import letter_count
from ..numeric.arrays import Array, distinct, is_among, unpack, where
from ..numeric.hashing import join
from ..progress import counting
from ..tagging.analysis import Analysis
from ..tagging.tagger import Tagger
from ..text.batch import Batch, minibatch_by_size
from ..text.casing import may_choose_case
from ..text.docs import bare_copy
from ..text.reading import as_read
from ..text.spans import Spans
from ..text.words import CASE, has_capital, text_of_word

_LONGEST = 4  # words, of a phrase that neither the model nor a list proposes
_POSSIBLE = 0.02  # a span with this probability is proposed
_WORDS_AT_ONCE = 60_000
_MOST_PHRASES = 60_000  # beyond it, the half that promises least is forgotten
_MOST_CONTEXTS, _EXAMPLES, _MOST_FORMS = 30, 3, 10  # of one phrase
_AROUND = 50  # characters on either side, in an example


class Counts(NamedTuple):
    """Numbers of occurrences, for each of some phrases."""

    total: Array
    free: Array  # not within a longer entity
    found: Array  # as an entity
    unlinked: Array  # as one without an id, though a list could give it one
    overlapping: Array  # with another span that is an entity
    capitalised: Array  # by the writer's choice
    in_lower_case: Array

    @classmethod
    def of(cls, phrases: Sequence["Phrase"]) -> "Counts":
        return cls(*np.array([phrase.counts for phrase in phrases], float).reshape(-1, len(cls._fields)).T)


@dataclass(slots=True)
class Phrase:
    """One phrase in any case, with sums over its occurrences and a sample of them."""

    words: tuple[str, ...]  # in lower case
    counts: Array  # in the order of `Counts`
    marginals: Array  # per label
    forms: dict[str, int] = field(default_factory=dict)  # how often it is written in each way
    contexts: bytearray = field(default_factory=bytearray)  # the keys of features, as int64
    examples: list[str] = field(default_factory=list)

    def note(self, text: str, start: int, end: int, context: Array) -> None:
        """Add an occurrence to the samples that have room for it."""
        form = " ".join(as_read(text[start:end]).split())
        if form in self.forms or len(self.forms) < _MOST_FORMS:
            self.forms[form] = self.forms.get(form, 0) + 1
        if len(self.contexts) < _MOST_CONTEXTS * context.nbytes:
            self.contexts += context.data
        if len(self.examples) < _EXAMPLES and (example := example_of(text, start, end)) not in self.examples:
            self.examples.append(example)

    @property
    def usual_form(self) -> str:
        return max(self.forms, key=self.forms.__getitem__)

    @property
    def name(self) -> str:
        """The name to answer for: as it is written if writers mostly capitalise it, and else in lower case."""
        counts, with_capitals = Counts(*self.counts), [form for form in self.forms if form != form.lower()]
        if with_capitals and (counts.capitalised > counts.in_lower_case or not counts.in_lower_case):
            return max(with_capitals, key=self.forms.__getitem__)
        return self.usual_form.lower()


def phrases_in(texts: Iterable[str | Doc], tagger: Tagger) -> list[Phrase]:
    """Read texts of any number. The tagger's answers are left out, so that the result holds for any."""
    model = tagger.model.with_resources(tagger.model.resources.with_reviews(Reviews()))
    upstream, phrases = tagger.upstream.private, dict[int, Phrase]()
    tagger, vocab = tagger._replace(model=model, upstream=upstream), upstream.nlp.vocab
    with counting("text", doing="Reading") as bar:
        for some in minibatch_by_size(texts, _words_in, full_at=_WORDS_AT_ONCE):
            with upstream.nlp.memory_zone():
                docs = upstream.run(text if isinstance(text, str) else bare_copy(text, vocab) for text in some)
                with tagger.analysing(docs) as analysis:
                    _add_occurrences(phrases, analysis)
            if len(phrases) > _MOST_PHRASES:
                ranked = sorted(phrases.items(), key=lambda pair: -pair[1].counts[0] * (1 + pair[1].marginals.sum()))
                phrases = dict(ranked[: _MOST_PHRASES // 2])
            bar.update(len(some))
    return [phrase for phrase in phrases.values() if _can_be_answered(phrase.usual_form)]


def _can_be_answered(name: str) -> bool:
    return len(name) <= MAX_ENTRY_LENGTH and bool(spelling_of(name))


def _words_in(text: str | Doc) -> int:
    return 1 + (len(text) // 5 if isinstance(text, str) else len(text))


def _add_occurrences(phrases: dict[int, Phrase], analysis: Analysis) -> None:
    decoder, batch, label_count = analysis.decoder, analysis.decoder.batch, len(analysis.decoder.model.labels)
    (possible, labels), probabilities = decoder.likely(_POSSIBLE)
    proposed = Spans.concatenate([possible, decoder.best.spans, *decoder.scored.scorer.features.suggested])
    spans = _candidates(batch, proposed, known=np.array(sorted(phrases), np.int64))
    keys, firsts, numbers = np.unique(batch.phrases(spans.starts, spans.ends), return_index=True, return_inverse=True)
    marginals = np.zeros((len(keys), label_count), np.float32)
    np.add.at(marginals, (numbers[spans.find(possible)], labels), probabilities)
    counts = np.column_stack([np.bincount(numbers, flags) for flags in _flags(analysis, spans)]).astype(np.int64)

    words = batch.lexicon.column(text_of_word)[batch.written_types].tolist()
    rows = zip(
        keys.tolist(), spans.starts[firsts].tolist(), spans.ends[firsts].tolist(), counts, marginals, strict=True
    )
    for key, start, end, own_counts, own_marginals in rows:
        if phrase := phrases.get(key):
            phrase.counts += own_counts
            phrase.marginals += own_marginals
        else:
            phrases[key] = Phrase(tuple(map(str.lower, words[start:end])), own_counts.copy(), own_marginals.copy())

    texts, contexts = [doc.text for doc in batch.docs], _contexts(batch, spans)
    columns = keys[numbers], batch.doc_at[spans.starts], *_characters_of(batch, spans)
    for context, key, doc, start, end in zip(contexts, *(each.tolist() for each in columns), strict=True):
        phrases[key].note(texts[doc], start, end, context)


def _flags(analysis: Analysis, spans: Spans) -> Counts:
    """Return what each occurrence adds to the counts of its phrase."""
    batch, best, linked_labels = analysis.decoder.batch, analysis.decoder.best, analysis.decoder.model.linker.finders
    is_found, is_unlinked = np.zeros((2, len(spans)), bool)
    is_found[spans.find(best.spans)] = True
    is_unlinked[spans.find(best.spans)] = [
        span.label_ in linked_labels and not span.kb_id for span in analysis.linked_spans(best)
    ]
    words_in_entities = spans.total(best.spans.cover(batch.size))
    has_capitals = has_capital(batch.lexicon.column(CASE)[batch.written_types])
    return Counts(
        total=np.ones(len(spans)),
        free=is_found | (words_in_entities < spans.sizes),
        found=is_found,
        unlinked=is_unlinked,
        overlapping=~is_found & (words_in_entities > 0),
        capitalised=spans.total(has_capitals & may_choose_case(batch)) > 0,
        in_lower_case=spans.total(has_capitals) == 0,
    )


def _candidates(batch: Batch, proposed: Spans, *, known: Array) -> Spans:
    """Return the sorted occurrences of the phrases that are worth counting.

    Those are the proposed ones, and short ones with a content word at each end. Of several words, one that has no
    capitals must be known or repeated.
    """
    is_content = (batch.column(letter_count) > 0) & ~batch.has_flag(IS_STOP)
    short = batch.spans_from(where(is_content), longest=_LONGEST)
    short = short[is_content[short.lasts]]
    keys, capitals = batch.phrases(short.starts, short.ends), has_capital(batch.case)
    _, numbers, counts = np.unique(keys, return_inverse=True, return_counts=True)
    is_wanted = ~short.is_multiword | (counts[numbers] > 1) | (capitals[short.starts] & capitals[short.lasts])
    is_wanted |= is_among(keys, known) | np.isin(keys, batch.phrases(proposed.starts, proposed.ends))
    return Spans(*unpack(distinct(Spans.concatenate([proposed, short[is_wanted]]).codes)))


def _characters_of(batch: Batch, spans: Spans) -> tuple[Array, Array]:
    """Return the offsets of spans in the texts of their Docs."""
    offsets, sizes = np.concatenate([doc.to_array([IDX, LENGTH]) for doc in batch.docs]).astype(np.int64).T
    return offsets[batch.token_at[spans.starts]], (offsets + sizes)[batch.last_token_at[spans.lasts]]


def _contexts(batch: Batch, spans: Spans) -> Array:
    """Return the keys of the words around each span, of their shapes, and of its own shape."""
    before, after, words, shapes = spans.starts - 1, spans.ends, batch.lower, batch.pattern
    columns = [words[before], words[after], words[before - 1], words[after + 1], shapes[before], shapes[after]]
    columns.append(join(shapes[spans.starts], shapes[spans.lasts], may_choose_case(batch)[spans.starts]))
    return np.column_stack([join(keys, number) for number, keys in enumerate(columns)])


def example_of(text: str, start: int, end: int) -> str:
    """Return a phrase with the whole words around it."""
    before, after = text[max(start - _AROUND, 0) : start], text[end : end + _AROUND]
    before = "…" + before.split(" ", 1)[-1] if start > _AROUND else before
    after = after.rsplit(" ", 1)[0] + "…" if end + _AROUND < len(text) else after
    return " ".join((before + text[start:end] + after).split())
