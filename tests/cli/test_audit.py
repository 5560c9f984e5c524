import pytest
import srsly
from toy import blank, examples_of, run, sentences


@pytest.fixture
def quick(tmp_path):
    (tmp_path / "quick.cfg").write_text("[components.semicrf_ner]\nrobust = false\n")
    return "--lang", "xx", "--config", tmp_path / "quick.cfg"


def test_doubts_and_phrases_name_the_line_of_their_word(quick, tmp_path):
    rows = [("She lives in Berlin .", [(13, 19, "CITY")]), ("I like Berlin .", [(7, 13, "CITY")]), *sentences(80)]
    lines = ["-DOCSTART- O", ""]
    for i, example in enumerate(examples_of(blank(), rows)):
        lines += [f"{token} {token.ent_iob_}-{token.ent_type_}".rstrip("-") for token in example.reference]
        lines += ["", "-DOCSTART- O", ""] if i % 4 == 0 else [""]
    lines += [
        "We O",
        "met O",
        "her O",
        ". O",
        "",
        "He O",
        "moved O",
        "to O",
        "Berlin B-PERSON",
        "last O",
        "year O",
        ". O",
    ]
    (tmp_path / "a.conll").write_text("\n".join(lines))
    printed = run("semicrf", "audit", tmp_path / "a.conll", *quick, "--limit=1", "--html", tmp_path / "a.html").stdout
    place = f"a.conll, line {lines.index('Berlin B-PERSON') + 1}"
    assert f"{place}: wrong label?" in printed and 'Labelled: "Berlin" PERSON. Suggested: "Berlin" CITY.' in printed
    assert f'"Berlin": 2x CITY, but 1x PERSON ({tmp_path / place})' in printed
    assert printed.startswith("Phrases that are labelled in different ways") and "too little" not in printed
    page = (tmp_path / "a.html").read_text("utf-8")
    assert page.count("<section>") == 1 and "Berlin<small>PERSON → CITY</small>" in page


def test_too_little_text_is_said_in_print_and_on_the_page(quick, tmp_path):
    srsly.write_jsonl(tmp_path / "a.jsonl", [{"text": text, "label": spans} for text, spans in sentences(8)])
    printed = run("semicrf", "audit", tmp_path / "a.jsonl", *quick, "--html", tmp_path / "a.html").stdout
    assert "too little labelled text" in printed and "too little" in (tmp_path / "a.html").read_text("utf-8")
