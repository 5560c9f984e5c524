import json
from html.parser import HTMLParser

from toy import run


def test_explain_prints_contributions(files):
    printed = run("semicrf", "explain", files / "model", "She lives in Berlin .").stdout
    assert 'found: "Berlin" CITY [C6]' in printed and "exact match with Berlin" in printed


def test_the_page_puts_errors_first_and_keeps_text_as_text(files, tmp_path):
    markup = '<img src=x onerror="alert(1)"></style><script>'
    records = [
        {"text": "She lives in Berlin .", "label": [[13, 19, "CITY"]]},
        {"text": f"{markup} in Berlin .", "label": [[0, len(markup), "<b>"]]},
    ]
    (tmp_path / "gold.jsonl").write_text("\n".join(map(json.dumps, records)))
    run("semicrf", "explain", files / "model", tmp_path / "gold.jsonl", "--html", tmp_path / "page.html")
    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, attrs: tags.append((tag, dict(attrs))), texts.append
    parser.feed((tmp_path / "page.html").read_text("utf-8"))
    assert not {"img", "script", "link"} & {tag for tag, _ in tags}
    assert all(attrs.get("href", "#").startswith("#") for _, attrs in tags)
    text = "".join(texts)
    assert markup in text and text.index("Document 2") < text.index("Document 1") and "1 missed" in text
