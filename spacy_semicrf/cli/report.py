"""The explanation page: one HTML file with no scripts and no outside resources."""

from collections import Counter
from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import NamedTuple

from .findings import CORRECT, ERRORS, FOUND, MATCHES_SHOWN, MISSED, NEAR, WRONG, Finding, Review

_HUES = (205, 145, 280, 35, 175, 320, 85, 240)
_OTHER_HUE = 60  # for labels that the model does not have
_POLICY = "default-src 'none'; style-src 'unsafe-inline'"


class _Card(NamedTuple):
    finding: Finding
    anchor: str
    hue: int


def render(shown: list[tuple[Review, list[Finding]]], totals: Counter[str], labels: Sequence[str], note: str) -> str:
    hues = {label: _HUES[i % len(_HUES)] for i, label in enumerate(labels)}
    statuses = [status for status in (WRONG, MISSED, CORRECT, FOUND) if totals[status]]
    counts = "".join(f'<span class="status {status}">{totals[status]:,} {status}</span>' for status in statuses)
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
    cards = [
        _Card(finding, anchor=f"d{review.number}-{i}", hue=hues.get(finding.span.label_, _OTHER_HUE))
        for i, finding in enumerate(findings)
    ]
    main = [card for card in cards if card.finding.status != NEAR]
    near = [card for card in cards if card.finding.status == NEAR]
    heading = f"Document {review.number}"
    if review.errors:
        heading += " · 1 error" if review.errors == 1 else f" · {review.errors} errors"
    body = f'<p class="text" dir="auto">{_marked_text(review.doc.text, main)}</p>{_deck(main)}'
    if near:
        body += f"<h3>Near misses</h3>{_deck(near)}"
    return f"<section><h2>{heading}</h2>{body}</section>"


def _deck(cards: list[_Card]) -> str:
    return f'<div class="cards">{"".join(map(_card, cards))}</div>'


def _marked_text(text: str, cards: list[_Card]) -> str:
    """Predicted entities are marked, and missed ones where they overlap none."""
    predicted = {token.i for card in cards if card.finding.status != MISSED for token in card.finding.span}
    parts, done = [], 0
    for (span, status, explanation), anchor, hue in sorted(cards, key=lambda card: card.finding.span.start):
        is_hidden = status == MISSED and any(token.i in predicted for token in span)
        if is_hidden or span.start_char < done:
            continue
        confidence = f" {explanation.probability:.0%}" if explanation else ""
        parts += [
            escape(text[done : span.start_char]),
            f'<a class="entity {status if status in ERRORS else ""}" style="--hue:{hue}" href="#{anchor}">'
            f"{escape(span.text)}<small>{escape(span.label_)}{confidence}</small></a>",
        ]
        done = span.end_char
    return "".join(parts) + escape(text[done:])


def _card(card: _Card) -> str:
    finding, anchor, hue = card
    span, status, explanation = finding
    head = (
        f'<article id="{anchor}" style="--hue:{hue}"><h4><bdi>{escape(span.text)}</bdi>'
        f'<span class="label">{escape(span.label_)}</span><span class="status {status.split()[0]}">{status}</span></h4>'
    )
    if explanation is None:
        return head + '<p class="facts">This model does not have that label.</p></article>'
    facts = f"confidence <b>{explanation.probability:.0%}</b> · score <b>{explanation.score:+.2f}</b>"
    if span.kb_id_:
        facts += f" · id <b>{escape(span.kb_id_)}</b>"
    if explanation.excluded:
        facts += f"<br>Ruled out: {escape(explanation.excluded)}"
    matches = "".join(
        f"<li><b>{escape(match.entry)}</b> in {escape(match.dictionary)} "
        f"<span>{match.measure} {match.similarity:.2f}</span></li>"
        for match in explanation.matches[:MATCHES_SHOWN]
    )
    match_list = f"<ul>{matches}</ul>" if matches else ""
    return f'{head}<p class="facts">{facts}</p>{_bars(finding.contributions())}{match_list}</article>'


def _bars(contributions: list[tuple[str, float]]) -> str:
    widest = max((abs(value) for _, value in contributions), default=1) or 1
    rows = "".join(
        f'<tr><td>{escape(name)}</td><td class="bar"><i class="{"for" if value > 0 else "against"}" '
        f'style="width:{50 * abs(value) / widest:.0f}%"></i></td><td class="value">{value:+.2f}</td></tr>'
        for name, value in contributions
    )
    return f"<table>{rows}</table>"
