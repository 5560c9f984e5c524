import pytest
from toy import copy_of, examples_of, pipeline


@pytest.mark.parametrize(
    ("text", "id_"),
    [
        ("John Smith", "1"),
        ("Jon Smith", "1"),
        ("Ohn Smith", "1"),
        ("Jan Smythe", ""),
        ("Alex Twin", ""),
        ("José Silva", "4"),
        ("Jose Silva", "5"),
        ("Anna Berger", ""),
        ("Mark", ""),
        ("Marina", ""),
        ("Martnia", "9"),
    ],
)
def test_linking(nlp, text, id_):
    copy, ner = copy_of(nlp)
    people = [
        "John Smith",
        "Alex Twin",
        "Alex Twin",
        "José Silva",
        "Jose Silva",
        "Anne Berger",
        "Anni Berger",
        "Marc",
        "Martina",
    ]
    with pytest.warns(UserWarning, match="'people' is new since training.*Train again"):
        ner.add_dictionary("people", [(name, i) for i, name in enumerate(people, 1)], label="PERSON")
    (span,) = copy(f"{text} said that it was fine .").ents
    assert (span.text, span.label_, span.kb_id_) == (text, "PERSON", id_)


def test_names_that_differ_in_a_number_are_not_linked():
    nlp, ner = pipeline(lists=False)
    names = ["type 1 diabetes", "hepatitis B", "cystic fibrosis"]
    ner.add_dictionary("diseases", [(name, f"D{i}") for i, name in enumerate(names)])
    ner.fit(examples_of(nlp, [(f"He has {name} now", [(7, 7 + len(name), "D")]) for name in names] * 5))
    docs = nlp.pipe(f"He has {name} now" for name in ["type 2 diabetes", "hepatitis C", "type 1 diabtes"])
    assert [(len(doc.ents[0]), doc.ents[0].kb_id_) for doc in docs] == [(3, ""), (2, ""), (3, "D0")]


def test_ids_go_only_to_the_label_that_the_list_matched_in_training(nlp):
    assert [(s.label_, s.kb_id_) for s in nlp("She lives in Sna Francisco .").ents] == [("CITY", "C0")]
    assert {
        (s.label_, s.kb_id_)
        for s, _ in nlp.get_pipe("semicrf_ner").candidates(nlp("I like Berlin ."), 0)
        if s.text == "Berlin"
    } == {("CITY", "C6"), ("PERSON", "")}
