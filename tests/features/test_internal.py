import pytest
from toy import examples_of, misc, sentences, trained


@pytest.mark.parametrize("readable", [False, True])
def test_the_internal_dictionary_leaves_out_the_document_being_scored(readable):
    nlp = trained({"features": {"internal": misc("InternalDictionary", readable=readable)}}, lists=False, size=60)
    rows = sentences(60)
    text, name = next(
        (t, t[a:b]) for t, spans in rows for a, b, y in spans if y == "CITY" and str(rows).count(t[a:b]) == 1
    )
    ner = nlp.get_pipe("semicrf_ner")
    examples = examples_of(
        nlp, rows + [(f"So {t}", [(a + 3, b + 3, y) for a, b, y in s]) for t, s in rows if t != text]
    )
    ner.fit(examples)

    def evidence(sentence):
        doc = nlp.make_doc(sentence)
        span = doc.char_span(sentence.index(name), sentence.index(name) + len(name), "CITY")
        shown = name if readable else "one of them"
        return f"CITY in training: exact match with {shown}" in dict(ner.explain(span).contributions)

    assert evidence(f"Well , {text}") and not evidence(text)
