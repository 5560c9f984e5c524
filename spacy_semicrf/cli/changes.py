"""Reports what adding the component does to the entities that a base pipeline finds."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from spacy.tokens import Span

from .console import show
from .findings import named
from .pipelines import Pipeline

_EXAMPLES_SHOWN = 3  # for each label


def show_changes(pipeline: Pipeline, texts: Sequence[str]) -> None:
    nlp, ner = pipeline
    totals, changes = Counter[str](), defaultdict[str, Counter[str]](Counter)  # by the base's label
    for before, after in zip(nlp.pipe(texts, disable=[ner.name]), nlp.pipe(texts), strict=True):
        kept = set(map(_place, after.ents))
        for span in before.ents:
            totals[span.label_] += 1
            if _place(span) not in kept:
                now = [new for new in after.ents if new.start_char < span.end_char and span.start_char < new.end_char]
                changes[span.label_][f"{named([span])} is now {named(now)}"] += 1
    if not totals:
        return
    if ner.replaceable_labels:
        show(f"Labels of the base that may be replaced: {', '.join(ner.replaceable_labels)}")
    changed = sum(examples.total() for examples in changes.values())
    show(f"Of the base's {totals.total():,} entities in the training text, {changed:,} change")
    for label, examples in sorted(changes.items(), key=lambda pair: -pair[1].total()):
        commonest = "; ".join(example for example, _ in examples.most_common(_EXAMPLES_SHOWN))
        show(f"  {label}: {examples.total():,} of {totals[label]:,}. {commonest}")


def _place(span: Span) -> tuple[int, int, str]:
    return span.start_char, span.end_char, span.label_
