import html
import json
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser

import pytest
import srsly
from toy import run

MARKUP = '<img src=x onerror="alert(1)"></style><script>'
UNKNOWN = {"start": 0, "end": 219 + len(MARKUP), "label": "X", "answer": "ignore"}
RECORDS = [
    {"text": "She lives in Berlin .", "label": [[13, 19, "CITY"]]},
    {"text": "He moved to San Francisco last year .", "label": [[12, 25, "PERSON"]]},
    {"text": "He moved to New York last year .", "label": [[16, 20, "CITY"]]},
    {"text": "We met John Smith in Berlin on Monday .", "label": [[7, 17, "PERSON"], [31, 37, "<b>"]]},
    {"text": f"nothing happened {MARKUP} {'x' * 200} .", "spans": [UNKNOWN]},
]
# It clicks through the page in a frame of a given width, and leaves what it saw as its own text.
VISITOR = """<iframe src="page.html" style="width:%dpx;height:700px;border:0"></iframe><pre></pre><script>
onload = async () => {
  const page = frames[0].document, seen = {}, shown = (what) => [...page.querySelectorAll(what)].filter(
    (each) => each.getClientRects().length);
  const click = (what) => { page.querySelector(what).click(); return new Promise((done) => setTimeout(done, 50)); };
  const documents = () => shown("section h2").map((each) => each.textContent.split(" ")[1]).join("");
  seen.overflow = page.documentElement.scrollWidth - page.documentElement.clientWidth;
  seen.cards = [shown("aside").length];
  await click("main .wrong-label");
  const [card] = shown("aside"), box = card.getBoundingClientRect();
  seen.card = card.innerText;
  seen.fits = box.left >= 0 && box.top >= 0 && box.right <= frames[0].innerWidth && box.bottom <= frames[0].innerHeight;
  seen.cards.push(shown("aside").length);
  await click("aside:target .close");
  seen.cards.push(shown("aside").length);
  seen.documents = [documents()];
  for (const filter of ["#label-2", "#error", "#label-1", "#spurious"]) {
    await click(filter);
    seen.documents.push(documents());
  }
  document.querySelector("pre").textContent = JSON.stringify(seen);
};
</script>"""


@pytest.fixture(scope="module")
def page(files, tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    srsly.write_jsonl(folder / "gold.jsonl", RECORDS)
    run("semicrf", "explain", files / "model", folder / "gold.jsonl", "--html", folder / "page.html")
    return folder / "page.html"


def test_explain_prints_the_summary_and_on_request_the_details(files):
    explain = ("semicrf", "explain", files / "model", "She lives in Berlin .")
    printed = run(*explain).stdout
    assert 'found: "Berlin" CITY [C6]' in printed and "the list cities, chiefly" in printed
    assert "id C6 (Berlin in cities): 88%" in printed and 'spelt as "Berlin"' in printed
    assert len(printed.splitlines()) < 16 and "exact match with Berlin" in run(*explain, "--details").stdout


@pytest.mark.parametrize(
    "prose",
    [
        "Then I moved to Berlin last year .",
        "She lives in Berlin and sent an E-mail today .",
        "I live in Berlin\nI like it there",
        "O Rui lives in Berlin .\nShe does not .\nO dear , what a pity that is .",
    ],
)
def test_words_that_look_like_tags_do_not_make_prose_a_corpus(files, tmp_path, prose):
    (path := tmp_path / "notes.txt").write_text(prose)
    assert 'found: "Berlin" CITY' in run("semicrf", "explain", files / "model", path).stdout
    assert "found no column of tags" in run("semicrf", "train", path, "-o", tmp_path / "model", code=1).stderr


def test_the_page_loads_nothing_and_keeps_text_as_text(page):
    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, attrs: tags.append((tag, dict(attrs))), texts.append
    parser.feed(page.read_text("utf-8"))
    assert not {"img", "script", "link"} & {tag for tag, _ in tags}
    assert all(attrs.get("href", "#").startswith("#") for _, attrs in tags)
    assert MARKUP in "".join(text for text in texts if text != "PERSON") and "<b>" in texts  # if partly tagged


def test_the_page_puts_errors_first(page):
    assert re.findall(r"<h2>Document (\d)", page.read_text("utf-8")) == list("23415")


def test_the_page_has_scores_confusions_and_the_right_labels(page):
    text = html.unescape(page.read_text("utf-8"))
    rows = [re.findall("<t[hd]>(.*?)</t[hd]>", row) for row in re.findall("<tr>(.*?)</tr>", text)]
    assert ["PERSON", "100.0", "50.0", "66.7", "2"] in [row[:5] for row in rows]
    assert rows[-5:] == [
        ["Labelled", "<b>", "CITY", "PERSON", "other edges", "no entity"],
        ["<b>", "·", "·", "·", "·", "1"],
        ["CITY", "·", "1", "·", "1", "·"],
        ["PERSON", "·", "1", "1", "·", "·"],
        ["no entity", "·", "1", "·", "·", "·"],
    ]
    assert "San Francisco<small>CITY → PERSON<" in text and 'New York<small>CITY → "York" CITY<' in text


def test_all_bars_have_one_scale(page):
    bars = re.findall(r'width:([\d.]+)%"></i></s><u>[+-]([\d.]+)<', page.read_text("utf-8"))
    per_unit = [float(width) / float(value) for width, value in bars if float(value) > 1]
    assert len(per_unit) > 10 and max(per_unit) == pytest.approx(min(per_unit), rel=0.05)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
@pytest.mark.parametrize("width", [1300, 360])
def test_cards_and_filters_work_in_a_browser(page, width, tmp_path):
    (visitor := page.with_name("visitor.html")).write_text(VISITOR % width)
    options = ["--headless", "--allow-file-access-from-files", "--virtual-time-budget=5000"]
    options += ["--disable-background-networking", f"--user-data-dir={tmp_path}", "--dump-dom"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:  # it would not start otherwise
        options.append("--no-sandbox")
    dom = subprocess.run(["chromium", *options, visitor.as_uri()], capture_output=True, text=True, timeout=120).stdout
    seen = json.loads(html.unescape(re.search("<pre>(.*?)</pre>", dom)[1]))
    assert (seen["overflow"], seen["cards"], seen["fits"]) == (0, [0, 1, 0], True)
    assert 'The labels say "San Francisco" PERSON' in seen["card"] and "exact match" not in seen["card"]
    assert seen["documents"] == ["23415", "24", "2", "234", "4"]


def test_the_page_of_a_long_document_stays_small_and_says_what_it_leaves_out(files, tmp_path):
    filler = "nothing happened on Monday . " * 5
    (tmp_path / "long.txt").write_text(f"She lives in Berlin . {filler}" * 2000 + "He moved to New York last year .")
    run("semicrf", "explain", files / "model", tmp_path / "long.txt", "--html", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    links, cards = (set(re.findall(f'{key}(card-[\\d-]+)"', page)) for key in ('href="#', 'id="'))
    assert len(page) < 2_000_000 and links == cards and re.search(r'href="#card[^>]*>New York<', page)
    assert "500 of its 2,001 entities are explained" in page and "Only parts of the text" in page
