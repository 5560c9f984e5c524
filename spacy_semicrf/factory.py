"""Registers the factory. spaCy imports this whenever it makes a pipeline, so all else is imported on first use."""

from collections.abc import Callable
from typing import Any

from spacy.language import Language
from spacy.pipeline import Pipe
from spacy.tokens import Span
from spacy.util import registry

from .pipeline.notes import confidence_of
from .settings import Settings

Span.set_extension("semicrf_confidence", getter=confidence_of, force=True)


@registry.scorers("spacy_semicrf.ner_scorer.v1")
def make_scorer() -> Callable:
    from .labelling.scores import score_own_labels

    return score_own_labels


@Language.factory(
    "semicrf_ner",
    assigns=["doc.ents", "token.ent_iob", "token.ent_type", "token.ent_kb_id", "doc.spans"],
    retokenizes=True,  # where an invisible character has kept the tokenizer from splitting
    default_config={
        "max_length": None,
        "robust": True,
        "threshold": 0.0,
        "confidence": True,
        "spans_key": "semicrf",
        "overwrite_ents": False,
        "replaceable_labels": None,
        "replace_threshold": 0.5,
        "link_threshold": 0.75,
        "learn_from_pipeline": True,
        "incorrect_spans_key": None,
        "seed": 0,
        "structure": {"@misc": "spacy_semicrf.SemiCRF.v1"},
        "features": {
            "words": {"@misc": "spacy_semicrf.Words.v1"},
            "segments": {"@misc": "spacy_semicrf.Segments.v1"},
            "document": {"@misc": "spacy_semicrf.Document.v1"},
            "dictionaries": {"@misc": "spacy_semicrf.Dictionaries.v1"},
            "patterns": {"@misc": "spacy_semicrf.Patterns.v1"},
            "similar_words": {"@misc": "spacy_semicrf.SimilarWords.v1"},
        },
        "trainer": {"@misc": "spacy_semicrf.Online.v1"},
        "scorer": {"@scorers": "spacy_semicrf.ner_scorer.v1"},
    },
    default_score_weights={"ents_f": 1.0, "ents_p": 0.0, "ents_r": 0.0, "ents_per_type": None},
)
def make_semicrf_ner(
    nlp: Language,
    name: str,
    max_length: int | None,
    robust: bool,
    threshold: float,
    confidence: bool,
    spans_key: str | None,
    overwrite_ents: bool,
    replaceable_labels: list[str] | None,
    replace_threshold: float,
    link_threshold: float,
    learn_from_pipeline: bool,
    incorrect_spans_key: str | None,
    seed: int,
    structure: Any,
    features: dict[str, Any],
    trainer: Any,
    scorer: Callable | None,
) -> Pipe:
    """Make the component. Its settings are described in docs/usage.md."""
    from .component.recognizer import SemiCRFRecognizer
    from .features.custom import as_group
    from .model.config import ModelConfig

    cfg = Settings(
        max_length=max_length,
        robust=robust,
        threshold=threshold,
        confidence=confidence,
        spans_key=spans_key,
        overwrite_ents=overwrite_ents,
        replaceable_labels=replaceable_labels,
        replace_threshold=replace_threshold,
        link_threshold=link_threshold,
        learn_from_pipeline=learn_from_pipeline,
        incorrect_spans_key=incorrect_spans_key,
        seed=seed,
    )
    groups = {key: as_group(key, group) for key, group in features.items() if group is not None}
    return SemiCRFRecognizer(
        nlp, name, cfg, model_config=ModelConfig.of(structure, groups), trainer=trainer, scorer=scorer
    )
