"""Lists as registers publish them: short forms, ids as names, ordinary words, and labels."""

import pytest
import spacy
from marked_up import found, in_frames, loaded_again, model
from toy import invented

FRAMES = ["{} wins a large order", "Analysts upgrade {} again"]
HEADS = invented(40, 70, (1,))


def firms(form):
    return [(form.format(head), f"F{i}") for i, head in enumerate(HEADS)]


@pytest.mark.parametrize(
    "form",
    ["{} Limited", "{} GmbH & Co. KG", "ООО «{}»", "{}, Inc.", "{} (holding)", "{} Registered Shares", "Grupa {}"],
)
@pytest.mark.parametrize("has_labels", [False, True])
def test_names_are_found_without_what_the_texts_leave_out(form, has_labels):
    lines, texts = in_frames(FRAMES, HEADS[:8], "ORG"), in_frames(FRAMES, HEADS[:8])
    nlp, _ = model({"ORG": firms(form)}, lines) if has_labels else model({"ORG": firms(form)}, texts=texts)
    for each in (nlp, loaded_again(nlp)):
        assert found(each, FRAMES[0].format(HEADS[30])) == [(HEADS[30], "F30")]


def test_a_tail_that_the_texts_write_stays():
    organs = ["lung", "skin", "liver", "bone", "breast", "colon"]
    texts = [f"He has {organ} cancer, and the {organ} hurts." for organ in organs[:4]]
    nlp, _ = model({"ILL": [(f"{organ} cancer", organ) for organ in organs]}, texts=texts)
    assert found(nlp, "He has colon cancer, and the colon hurts.") == [("colon cancer", "colon")]


@pytest.fixture
def with_legal_forms():
    twins = [("Vantor Limited", "V1"), ("Vantor Inc.", "V2")]
    return model({"ORG": firms("{} Limited") + twins}, in_frames(FRAMES, HEADS[:8], "ORG"))


def test_a_short_form_of_two_entries_is_a_namesake(with_legal_forms):
    nlp, _ = with_legal_forms
    assert found(nlp, FRAMES[0].format("Vantor")) == [("Vantor", "")]
    assert found(nlp, FRAMES[0].format("Vantor Limited")) == [("Vantor Limited", "V1")]


def test_added_entries_follow_the_rule_and_explain_shows_it(with_legal_forms):
    nlp, ner = with_legal_forms
    ner.add_entries("ORG", [("Quillon Ltd", "Q")])
    (span,) = nlp(FRAMES[0].format("Quillon")).ents
    match = ner.explain(span).matches[0]
    assert (span.kb_id_, match.entry, match.measure) == ("Q", "Quillon Ltd", 'without "Ltd"')
    assert ner.link(span)[0].name == "Quillon Ltd"


def test_ids_are_names_only_where_the_texts_use_them_so():
    symbols = [f"X{head[:3]}{head[-2:]}".upper() for head in HEADS]
    entries, named = list(zip(HEADS, symbols, strict=True)), in_frames(FRAMES, HEADS[:10])
    as_names, _ = model({"ORG": entries}, texts=named + in_frames(FRAMES, symbols[10:14]))
    as_codes, _ = model({"ORG": entries}, texts=named + in_frames(["File it under {} please"], symbols[10:14]))
    assert found(as_names, FRAMES[0].format(symbols[30])) == [(symbols[30], symbols[30])]
    assert not any(id_ for _, id_ in found(as_codes, f"File it under {symbols[30]} please"))


def test_row_numbers_are_no_names():
    texts = in_frames(FRAMES, [*HEADS[:10], "11", "12", "13"])
    nlp, _ = model({"ORG": [(head, i) for i, head in enumerate(HEADS)]}, texts=texts)
    assert not any(id_ for _, id_ in found(nlp, FRAMES[0].format("30")))


def test_a_proper_name_is_not_the_ordinary_word():
    towns = [(name, name) for name in [*HEADS, "Time", "Police"]]
    texts = in_frames(["We left {} in time for lunch.", "In {} the police came late."], HEADS[:12])
    nlp, _ = model({"CITY": towns}, texts=texts)
    assert found(nlp, f"In {HEADS[20]} the police had no time.") == [(HEADS[20], HEADS[20])]
    assert found(nlp, "We left Police in time for lunch.") == [("Police", "Police")]


@pytest.mark.parametrize("has_labels", [False, True])
def test_the_context_chooses_between_two_lists(has_labels):
    who, where = ["Dear {} , thank you", "Ask {} herself"], ["Flights to {} cost more", "Hotels near {} close"]
    people, towns = HEADS[:8], HEADS[8:16]
    lists = {"PER": [*people, "Sofia"], "LOC": [*towns, "Sofia"]}
    if has_labels:
        nlp, _ = model(lists, in_frames(who, people, "PER") + in_frames(where, towns, "LOC"))
    else:
        nlp, _ = model(lists, texts=in_frames(who, people) + in_frames(where, towns))
    assert [nlp(frames[0].format("Sofia")).ents[0].label_ for frames in (who, where)] == ["PER", "LOC"]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.csv", "kind;name;id\nDRUG;zorvex;1\nILL;gout;2\nDRUG;quinal;3\n"),
        ("a.jsonl", '{"name":"zorvex","id":1,"kind":"DRUG"}\n{"name":"gout","id":2,"kind":"ILL"}\n'),
    ],
)
def test_a_label_on_each_row(tmp_path, name, content):
    (tmp_path / name).write_text(content)
    nlp = spacy.blank("en")
    ner = nlp.add_pipe("semicrf_ner")
    ner.add_dictionary("terms", tmp_path / name, label_column="kind")
    ner.fit([], texts=["Take zorvex for gout.", "All is well."])
    with pytest.raises(ValueError, match="terms/DRUG"):
        ner.add_entries("terms", ["belomar"])
    ner.add_entries("terms/DRUG", [("belomar", "4")])
    ner.remove_entries("terms", ids=[1])
    spans = loaded_again(nlp)("Take belomar for gout.").ents
    assert [(span.label_, span.kb_id_) for span in spans] == [("DRUG", "4"), ("ILL", "2")]
    assert ner.link(nlp("Take belomar for gout.").ents[-1])[0].dictionary == "terms"


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("name,kind\nzorvex,DRUG\ngout,\n", {}, "line 3.*no label"),
        ("name,kind\nzorvex,DRUG\n", {"label": "DRUG"}, "either"),
        ("name,type\nzorvex,DRUG\n", {}, "kind"),
    ],
)
def test_a_label_column_that_does_not_fit_is_refused(tmp_path, content, options, message):
    (tmp_path / "a.csv").write_text(content)
    ner = spacy.blank("en").add_pipe("semicrf_ner")
    with pytest.raises(ValueError, match=message):
        ner.add_dictionary("terms", tmp_path / "a.csv", label_column="kind", **options)
