"""JSON that is safe to print, and an entity's usual form in it."""

import json
import re
from typing import Any

from spacy.tokens import Span

# Those that could steer a terminal or pass for a line end, and halves of pairs, which UTF-8 cannot hold.
_TO_ESCAPE = re.compile("[\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def as_json(value: Any) -> str:
    return _TO_ESCAPE.sub(lambda found: f"\\u{ord(found[0]):04x}", json.dumps(value, ensure_ascii=False))


def entity_fields(span: Span, kb_name: str = "", kb_probability: float | None = None) -> dict[str, Any]:
    return {
        "start": span.start_char,
        "end": span.end_char,
        "label": span.label_,
        "kb_id": span.kb_id_,
        "confidence": span._.semicrf_confidence,
        "kb_name": kb_name,
        "kb_probability": kb_probability,
    }
