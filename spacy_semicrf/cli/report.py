"""The explanation page: one HTML file with no scripts and no outside resources."""

from collections import Counter
from collections.abc import Sequence
from html import escape
from pathlib import Path

from .findings import CORRECT, ERRORS, FOUND, MISSED, NEAR, WRONG, Finding, Review

_HUES = (205, 145, 280, 35, 175, 320, 85, 240)
_POLICY = "default-src 'none'; style-src 'unsafe-inline'"


def render(shown: list[tuple[Review, list[Finding]]], totals: Counter[str], labels: Sequence[str], note: str) -> str:
    hues = {label: _HUES[i % len(_HUES)] for i, label in enumerate(labels)}
    counts = "".join(
        f'<span class="status {s}">{totals[s]:,} {s}</span>' for s in (WRONG, MISSED, CORRECT, FOUND) if totals[s]
    )
    style = Path(__file__).with_name("report.css").read_text("utf-8")
    return (
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f'<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>Entities explained</title><style>{style}</style></head><body>"
        f"<header><h1>Entities explained</h1>{counts}"
        "<p>Bars to the right speak for the label, bars to the left against it. They add up to the "
        f"score. {escape(note)}</p>"
        f"</header>{''.join(_document(review, findings, hues) for review, findings in shown)}</body></html>\n"
    )


def _document(review: Review, findings: list[Finding], hues: dict[str, int]) -> str:
    anchors = [f"d{review.number}-{i}" for i in range(len(findings))]
    cards = [(finding.status, _card(finding, anchor, hues)) for finding, anchor in zip(findings, anchors, strict=True)]
    main, near = ("".join(card for status, card in cards if (status == NEAR) == is_near) for is_near in (False, True))
    errors = f" · {review.errors} error{'s' * (review.errors > 1)}" if review.errors else ""
    return (
        f"<section><h2>Document {review.number}{errors}</h2>"
        f'<p class="text" dir="auto">{_marked_text(review, findings, anchors, hues)}</p><div class="cards">{main}</div>'
        + f'<h3>Near misses</h3><div class="cards">{near}</div>' * bool(near)
        + "</section>"
    )


def _marked_text(review: Review, findings: list[Finding], anchors: list[str], hues: dict[str, int]) -> str:
    """Predicted entities are marked, and missed ones where they overlap none."""
    text, done, parts = review.doc.text, 0, []
    taken = {i for span, status, _ in findings if status not in (MISSED, NEAR) for i in range(span.start, span.end)}
    for (span, status, explanation), anchor in sorted(
        zip(findings, anchors, strict=True), key=lambda pair: pair[0].span.start
    ):
        if (
            status == NEAR
            or span.start_char < done
            or (status == MISSED and taken.intersection(range(span.start, span.end)))
        ):
            continue
        confidence = f" {explanation.probability:.0%}" if explanation else ""
        parts += [
            escape(text[done : span.start_char]),
            f'<a class="entity {status if status in ERRORS else ""}" '
            f'style="--hue:{hues.get(span.label_, 60)}" href="#{anchor}">'
            f"{escape(span.text)}<small>{escape(span.label_)}{confidence}</small></a>",
        ]
        done = span.end_char
    return "".join(parts) + escape(text[done:])


def _card(finding: Finding, anchor: str, hues: dict[str, int]) -> str:
    span, status, explanation = finding
    head = (
        f'<article id="{anchor}" style="--hue:{hues.get(span.label_, 60)}"><h4><bdi>{escape(span.text)}</bdi>'
        f'<span class="label">{escape(span.label_)}</span><span class="status {status.split()[0]}">{status}</span></h4>'
    )
    if explanation is None:
        return head + '<p class="facts">This model does not have that label.</p></article>'
    facts = f"confidence <b>{explanation.probability:.0%}</b> · score <b>{explanation.score:+.2f}</b>"
    facts += f" · id <b>{escape(span.kb_id_)}</b>" * bool(span.kb_id_)
    facts += f"<br>Ruled out: {escape(explanation.excluded or '')}" * bool(explanation.excluded)
    contributions = finding.contributions()
    widest = max((abs(value) for _, value in contributions), default=1) or 1
    bars = "".join(
        f'<tr><td>{escape(name)}</td><td class="bar"><i class="{"for" if value > 0 else "against"}" '
        f'style="width:{50 * abs(value) / widest:.0f}%"></i></td><td class="value">{value:+.2f}</td></tr>'
        for name, value in contributions
    )
    matches = "".join(
        f"<li><b>{escape(m.entry)}</b> in {escape(m.dictionary)} <span>{m.measure} {m.similarity:.2f}</span></li>"
        for m in explanation.matches[:3]
    )
    return (
        f'{head}<p class="facts">{facts}</p><table>{bars}</table>'
        + f"<ul>{matches}</ul>" * bool(matches)
        + "</article>"
    )
