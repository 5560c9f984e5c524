import pytest
from spacy.tokens import Doc, Span
from toy import PEOPLE, copy_of, ents, examples_of, pipeline, sentences, trained

BLANK_LINES = ["\n\n", "\r\n\r\n", " \n \t\n ", "\u2029", "\n\f", "\n" + " " * 300 + "\n"]
ACROSS = [(f"We met {name} in town .", [(7, 7 + len(name), "PERSON")]) for name in PEOPLE[1:40] if " " in name]
ACROSS = [(text[:7] + text[7:].replace(" ", "\n\n", 1), [(7, end + 1, label)]) for text, [(_, end, label)] in ACROSS]


def holds(nlp, gap):
    return any(gap in text for text, _ in ents(nlp(f"We met John{gap}Smith in Berlin on Monday .")))


@pytest.mark.parametrize("gap", BLANK_LINES, ids=ascii)
def test_a_blank_line_ends_a_name(nlp, gap):
    assert not holds(nlp, gap)


@pytest.mark.parametrize("gap", ["\n", "\r\n", " \n  ", "\t", " " * 300 + "\n"], ids=ascii)
def test_a_line_break_does_not(nlp, gap):
    assert holds(nlp, gap)


def test_a_blank_line_may_be_several_tokens(nlp, ner):
    doc = Doc(nlp.vocab, words=["We", "met", "John", "\n", "\n", "Smith", "in", "Berlin", "."])
    assert "blank line" in ner.explain(Span(doc, 2, 6, "PERSON")).excluded


def test_linear_chain_models_keep_to_it_too():
    assert not holds(trained({"structure": {"@misc": "spacy_semicrf.ChainCRF.v1"}}, size=60), "\n\n")


def test_training_data_may_say_otherwise():
    nlp, ner = pipeline()
    ner.fit(examples_of(nlp, sentences(60) + ACROSS))
    assert holds(copy_of(nlp)[0], "\n\n")


def test_so_may_a_later_update(nlp):
    copy, _ = copy_of(nlp)
    copy.update(examples_of(copy, ACROSS))
    assert holds(copy, "\n\n")


def test_a_preset_and_a_wrong_span_may_reach_across_one():
    nlp, ner = pipeline({"incorrect_spans_key": "wrong"})
    examples = examples_of(nlp, [*sentences(40), ("I like Golf\n\nChess is fun .", [])])
    examples[-1].reference.spans["wrong"] = [Span(examples[-1].reference, 2, 5, "PERSON")]
    ner.fit(examples)
    doc = nlp.make_doc("John\n\nSmith lives in Berlin .")
    doc.set_ents([Span(doc, 0, 3, "PERSON")], default="unmodified")
    assert ents(ner(doc)) == [("John\n\nSmith", "PERSON"), ("Berlin", "CITY")]
