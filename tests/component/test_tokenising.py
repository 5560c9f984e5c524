import json

import pytest
import spacy
from spacy.tokens import Doc
from toy import blank, ents, examples_of, run

from spacy_semicrf import adapt_tokenizer, read_corpus


def rows(before, names, after=" today"):
    return [(before + name + after, [(len(before), len(before) + len(name), "X")]) for name in names]


NUMBERS = [str(4400 + 7 * i) for i in range(30)]
GLUED = {
    "colon": rows("see no:", NUMBERS),
    "letters": rows("see order", NUMBERS),
    "unit": rows("it weighs ", NUMBERS, "zl in all"),
    "ending": rows("we saw ", ["Berlin", "Oslo", "Rom"], "s streets"),
    "camel case": rows("see #visit", ["Berlin", "Oslo", "Rome"]),
    "Chinese": rows("我住在", ["北京", "上海", "哈尔滨"], "已经三年了"),
    "Thai": rows("ฉันอยู่ที่", ["กรุงเทพ", "เชียงใหม่"], "มานาน"),
    "web address": rows("see http://shop.com/", NUMBERS),
}


def lines_up(nlp, text, spans):
    return all(nlp.make_doc(text).char_span(start, end) for start, end, _ in spans)


@pytest.mark.parametrize("kind", GLUED)
def test_glued_entities_line_up_afterwards_and_after_loading(kind):
    nlp = blank()
    examples = examples_of(nlp, [(text, []) for text, _ in GLUED[kind]])
    for example, (text, [(start, end, label)]) in zip(examples, GLUED[kind], strict=True):
        pieces = [*text[:start].split(" "), text[start:end], *text[end:].split(" ")]
        example.reference = reference_of(nlp, text, [piece for piece in pieces if piece], start, end, label)
    assert not any(lines_up(nlp, *row) for row in GLUED[kind])
    assert adapt_tokenizer(nlp, examples)
    loaded = blank().from_bytes(nlp.to_bytes())
    assert all(lines_up(loaded, *row) for row in GLUED[kind])
    assert [len(example.predicted) for example in examples] == [len(nlp.make_doc(text)) for text, _ in GLUED[kind]]
    assert adapt_tokenizer(nlp, examples) == []


def reference_of(nlp, text, pieces, start, end, label):
    words, spaces = spacy.util.get_words_and_spaces(pieces, text)
    doc = Doc(nlp.vocab, words=words, spaces=spaces)
    doc.ents = [doc.char_span(start, end, label)]
    return doc


@pytest.fixture
def glued_file(tmp_path):
    lines = [json.dumps({"text": text, "label": spans}) + "\n" for text, spans in GLUED["colon"]]
    (tmp_path / "train.jsonl").write_text("".join(lines))
    return tmp_path / "train.jsonl"


def test_the_command_adapts_the_tokenizer_and_says_so(glued_file, tmp_path):
    result = run("semicrf", "train", glued_file, "--lang", "xx", "--output", tmp_path / "model")
    assert "the tokenizer now splits at ':'" in result.output
    assert "do not line up" not in result.output
    assert ents(spacy.load(tmp_path / "model")("see no:9981 today")) == [("9981", "X")]


def test_fit_leaves_the_tokenizer_alone_and_names_the_call(glued_file):
    nlp = blank()
    examples = read_corpus(glued_file, nlp) + examples_of(nlp, rows("see ", NUMBERS))
    before = nlp.tokenizer.to_bytes(exclude=["vocab"])
    with pytest.warns(UserWarning, match=r"adapt_tokenizer\(nlp, examples\)"):
        nlp.add_pipe("semicrf_ner").fit(examples)
    assert nlp.tokenizer.to_bytes(exclude=["vocab"]) == before


def test_a_rare_misfit_changes_nothing_and_a_tokenizer_without_rules_gets_a_warning(glued_file):
    nlp = blank()
    glued = read_corpus(glued_file, nlp)
    assert adapt_tokenizer(nlp, glued[:1] + examples_of(nlp, rows("see ", NUMBERS * 4))) == []
    nlp.tokenizer = lambda text: Doc(nlp.vocab, words=text.split())
    with pytest.warns(UserWarning, match="30 of 30 entities do not line up.*another tokenizer"):
        assert adapt_tokenizer(nlp, glued) == []
