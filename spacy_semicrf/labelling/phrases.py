"""Gathers the phrases of raw text that may be names, with what the text and the model show of each."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from spacy.attrs import IDX, IS_STOP, LENGTH
from spacy.tokens import Doc

from ..dictionaries.normalise import spelling_of
from ..dictionaries.reviews import Reviews
from ..errors import MAX_ENTRY_LENGTH
from ..features.matching import letter_count
from ..numeric.arrays import Array, distinct, expand, is_among, unpack, where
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


@dataclass(slots=True)
class Phrase:
    """One phrase in any case, with sums over its occurrences."""

    words: tuple[str, ...]  # in lower case
    chances: Array  # per label: the model's marginals
    count: int = 0
    free: int = 0  # not within a longer entity
    found: int = 0  # as an entity
    overlapping: int = 0  # with another span that is found
    unlinked: int = 0  # as one without an id, though a list could give it one
    capitalised: int = 0  # by the writer's choice
    in_lower_case: int = 0
    forms: Counter[str] = field(default_factory=Counter)
    contexts: list[int] = field(default_factory=list)  # the keys of features
    examples: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        """The name to answer for: as it is written if writers mostly capitalise it, and else in lower case."""
        capitalised = [form for form, _ in self.forms.most_common() if form != form.lower()]
        is_proper = self.capitalised > self.in_lower_case or not self.in_lower_case
        return capitalised[0] if capitalised and is_proper else next(iter(self.forms)).lower()


def phrases_in(texts: Iterable[str | Doc], tagger: Tagger) -> list[Phrase]:
    """Read texts of any number. The tagger's answers are left out, so that the result holds for any."""
    model = tagger.model.with_resources(tagger.model.resources.with_reviews(Reviews()))
    upstream, phrases = tagger.upstream.with_own_vocab(), dict[int, Phrase]()
    tagger, vocab = tagger._replace(model=model, upstream=upstream), upstream.nlp.vocab
    with counting("text", doing="Reading") as bar:
        for some in minibatch_by_size(texts, _words_in, full_at=_WORDS_AT_ONCE):
            with upstream.nlp.memory_zone():
                docs = upstream.run(text if isinstance(text, str) else bare_copy(text, vocab) for text in some)
                with tagger.analysing(docs) as analysis:
                    _add_occurrences(phrases, analysis)
            if len(phrases) > _MOST_PHRASES:
                ranked = sorted(phrases.items(), key=lambda pair: -pair[1].count * (1 + pair[1].chances.sum()))
                phrases = dict(ranked[: _MOST_PHRASES // 2])
            bar.update(len(some))
    return [phrase for phrase in phrases.values() if spelling_of(phrase.name) and len(phrase.name) <= MAX_ENTRY_LENGTH]


def _words_in(text: str | Doc) -> int:
    return 1 + (len(text) // 5 if isinstance(text, str) else len(text))


def _add_occurrences(phrases: dict[int, Phrase], analysis: Analysis) -> None:
    decoder, batch, labels = analysis.decoder, analysis.decoder.batch, analysis.decoder.model.labels
    (possible, possible_labels), probabilities = decoder.likely(_POSSIBLE)
    best = decoder.best.spans
    proposed = Spans.concatenate([possible, best, *decoder.scored.scorer.features.suggested])
    spans = _candidates(batch, proposed, known=np.array(sorted(phrases), np.int64))
    chances = np.zeros((len(spans), len(labels)), np.float32)
    chances[spans.find(possible), possible_labels] = probabilities

    is_found, is_unlinked = np.zeros((2, len(spans)), bool)
    is_found[spans.find(best)] = True
    linked_labels = decoder.model.linker.finders
    is_unlinked[spans.find(best)] = [
        span.label_ in linked_labels and not span.kb_id for span in analysis.linked_spans(decoder.best)
    ]
    is_free = is_found | (spans.total(~best.cover(batch.size)) > 0)
    overlaps = ~is_found & (spans.total(best.cover(batch.size)) > 0)
    has_capitals = has_capital(batch.lexicon.column(CASE)[batch.written_types])
    is_capitalised, is_lower = spans.total(has_capitals & may_choose_case(batch)) > 0, spans.total(has_capitals) == 0

    words = batch.lexicon.column(text_of_word)[batch.written_types].tolist()
    texts, (firsts, ends) = [doc.text for doc in batch.docs], _characters_of(batch, spans)
    keys = batch.phrases(spans.starts, spans.ends)
    table = np.column_stack(
        [keys, spans.starts, spans.ends, batch.doc_at[spans.starts], firsts, ends]
        + [is_free, is_found, overlaps, is_unlinked, is_capitalised, is_lower]
    )
    rows = zip(table.tolist(), _contexts(batch, spans).tolist(), strict=True)
    for (key, start, end, doc, first, last, free, found, overlapping, unlinked, capitalised, lower), context in rows:
        if not (phrase := phrases.get(key)):
            phrase = phrases[key] = Phrase(tuple(map(str.lower, words[start:end])), np.zeros(len(labels), np.float32))
        phrase.count += 1
        phrase.free += free
        phrase.found += found
        phrase.overlapping += overlapping
        phrase.unlinked += unlinked
        phrase.capitalised += capitalised
        phrase.in_lower_case += lower
        form = " ".join(as_read(texts[doc][first:last]).split())
        if form in phrase.forms or len(phrase.forms) < _MOST_FORMS:
            phrase.forms[form] += 1
        if phrase.count <= _MOST_CONTEXTS:
            phrase.contexts += context
        if len(phrase.examples) < _EXAMPLES and (example := example_of(texts[doc], first, last)) not in phrase.examples:
            phrase.examples.append(example)
    for i in where(chances.sum(axis=1) > 0).tolist():
        phrases[keys[i]].chances += chances[i]


def _candidates(batch: Batch, proposed: Spans, *, known: Array) -> Spans:
    """Return the sorted occurrences of the phrases that are worth counting.

    Those are the proposed ones, and short ones with a content word at each end. Of several words, one that has no
    capitals must be known or repeated.
    """
    is_stop = batch.spread(np.concatenate([doc.to_array(IS_STOP) for doc in batch.docs])[batch.tokens]) > 0
    is_content, boundaries = (batch.column(letter_count) > 0) & ~is_stop, where(batch.is_boundary)
    starts = where(is_content)
    owners, lasts = expand(starts, np.minimum(boundaries[boundaries.searchsorted(starts)] - starts, _LONGEST))
    short = Spans(starts[owners], lasts + 1)[is_content[lasts]]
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
