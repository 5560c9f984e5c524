"""Which spellings get an entry's id, before the linker has learned anything about them."""

import pytest
from linked import id_of
from toy import copy_of, examples_of, invented, pipeline


@pytest.mark.parametrize(
    ("text", "id_"),
    [
        ("John Smith", "1"),
        ("Jon Smith", "1"),
        ("Jhon Smith", "1"),
        ("Ohn Smith", ""),
        ("Jan Smythe", ""),
        ("Alex Twin", ""),
        ("José Silva", "4"),
        ("Jose Silva", "5"),
        ("Anna Berger", ""),
        ("Mark", ""),
        ("Marina", "9"),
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


@pytest.mark.parametrize(
    ("entry", "typed"),
    [
        *(("C", "C++"), ("C++", "C#"), ("C++", "C"), ("CD4+", "CD4-"), ("CD4+", "CD4"), ("CD4+CD8-", "CD4-CD8+")),
        *(("Model 1.5", "Model 15"), ("Model 1/2", "Model 12"), ("Model 1-2", "Model 12"), ("Aspirin 5%", "Aspirin 5")),
        *(("-40", "40"), ("Blood type A+", "Blood type A−"), ("Immunoglobulin+", "Imunoglobulin-")),
    ],
)
def test_a_sign_that_makes_another_name_withholds_the_id(entry, typed):
    assert (id_of(entry, [(entry, "1")]), id_of(typed, [(entry, "1")])) == ("1", "")
    assert [id_of(text, [(entry, "1"), (typed, "2")]) for text in (entry, typed)] == ["1", "2"]


@pytest.mark.parametrize(
    ("entry", "typed"),
    [
        *(("Coca-Cola", "Coca Cola"), ("O'Brien", "OBrien"), ("U.S.A.", "USA"), ("COVID-19", "covid 19")),
        *(("CD4-", "CD4 −"), ("C++", "c + +"), ("Model 1.5", "Model 1,5"), ("Route 1,000", "Route 1000")),
        *(("محمد", "مـحـمـد"), ("الرحمن", "ٱلرَّحْمَٰن"), ("葛城", "葛\U000e0100城"), ("Hamrun", "Ħamrun"), ("ज़रा", "जरा")),
    ],
)
def test_marks_that_change_nothing_do_not(entry, typed):
    assert id_of(typed, [(entry, "1")]) == "1"


def test_the_threshold_follows_how_crowded_the_list_is():
    alike = [(f"{first}{middle}ton", "other") for first in ("Bar", "Mar", "Har") for middle in "abcdefghi"]
    entries = [("Carlton", "1"), ("Quixwub", "2")]
    assert [id_of(typed, entries) for typed in ("Carlten", "Quixwab")] == ["1", "2"]
    crowded = entries + alike + [(f"{name}{end}", "other") for name in ("Carl", "Carlt", "Carlte") for end in "abcdefg"]
    assert [id_of(typed, crowded) for typed in ("Carlten", "Quixwab")] == ["", "2"]


@pytest.mark.parametrize(
    ("entry", "typed"),
    [
        *(("Saint Louis", "St. Louis"), ("St. John's", "Saint John's"), ("Mount Vernon", "Mt Vernon")),
        *(
            ("Acme Corporation", "Acme Corp."),
            ("Acme Intl.", "Acme International"),
            ("Marks & Spencer", "Marks and Spencer"),
        ),
        *(("Trinidad and Tobago", "Trinidad & Tobago"), ("TNF-alpha", "TNFα"), ("α-synuclein", "alpha synuclein")),
        *(
            ("Köln", "Koeln"),
            ("Muenchen", "München"),
            ("Århus", "Aarhus"),
            ("Tromsø", "Tromsoe"),
            ("Müller, Hans", "Hans Mueller"),
            ("Jönköping", "Joenkoeping"),
            ("interferon gamma", "interferon-γ"),
            ("IL-1β", "IL-1 beta"),
        ),
        *(
            ("Okafor, Daniel", "Daniel Okafor"),
            ("Daniel Okafor", "OKAFOR, Daniel"),
            ("Diabetes, Type 2", "type II diabetes"),
        ),
        *(("Parkinson Disease", "Parkinson's disease"), ("Crohn’s disease", "Crohn disease"), ("Oslo", "Oslo's")),
        *(("Philadelphia", "Philadelphia²"), ("Oslo", "Oslo[12]"), ("Oslo†", "Oslo"), ("Bergen", "Bergen*")),
        *(("San Francisco", "San Fran-\ncisco"), ("San Francisco", "San Fran- cisco"), ("Oslo", "Os-\r\nlo")),
        *(("Hydrochlorothiazide", "hydroclorothiazid"), ("Amsterdam", "Amstredam")),
    ],
)
def test_usual_variants(entry, typed):
    assert id_of(typed, [(entry, "1"), ("Quixwub", "2")]) == "1"


@pytest.mark.parametrize(
    ("one", "other"),
    [
        *(("pulmonary hypertension", "pulmonary hypotension"), ("microcephaly", "macrocephaly")),
        *(("atypical absence seizure", "typical absence seizure"), ("hip abduction", "hip adduction")),
        *(("intercellular adhesion", "intracellular adhesion"), ("Hodgkin lymphoma", "non-Hodgkin lymphoma")),
        *(("acute myeloid leukemia", "chronic myeloid leukemia"), ("beta thalassemia", "zeta thalassemia")),
        *(("Henry VIII of England", "Henry VII of England"), ("BRCA1 deficiency", "BRCA2 deficiency")),
        *(
            ("chronic viral hepatitis B", "chronic viral hepatitis"),
            ("Paul Simon", "Simon Paul"),
            ("Okafor", "Daniel Okafor"),
        ),
        *(("South Carolina", "North Carolina"), ("Niger", "Nigeria"), ("Austria", "Australia"), ("Iran", "Iraq")),
    ],
)
def test_another_name_is_no_variant(one, other):
    assert id_of(one, [(other, "1")]) == id_of(other, [(one, "1")]) == ""


def test_a_typo_is_found_among_many_names_with_the_same_words():
    entries = [(f"{name} congenital absence", name) for name in invented(3000, 35, (1,))]
    ids = [id_of(f"{name} congemnital absence", entries) for _, name in entries[:3]]
    assert ids == [name for _, name in entries[:3]]


def test_letter_case_and_full_stops_tell_namesakes_apart():
    entries = [("CAT", "gene"), ("Cat", "animal"), ("Us", "village")]
    assert [id_of(typed, entries) for typed in ("CAT", "Cat", "cat", "U.S.")] == ["gene", "animal", "", ""]


@pytest.mark.parametrize("typed", ["...", "x" * 5000, "a " * 900, "\u0301", "²", "-", "Ω", "(A)"])
def test_odd_text_gets_no_id(typed):
    assert id_of(typed, [("Oslo", "1"), ("Bergen", "")]) == ""


@pytest.mark.parametrize(
    ("entry", "typed", "is_slip"),
    [
        *(("leukemia", "leukaemia", True), ("Oxycodone", "0xycodone", True), ("Kubernetes", "Kuberentes", True)),
        *(("ethylamine", "methylamine", False), ("XQuery", "jQuery", False), ("zinc sulfate", "zinc sulfame", False)),
    ],
)
def test_an_edit_counts_by_how_often_people_make_it(entry, typed, is_slip):
    assert id_of(typed, [(entry, "1"), ("Other", "2")]) == "1" * is_slip


def test_an_unusual_edit_is_a_slip_in_a_word_that_the_list_has_often():
    one, many = [("Exercise Induced Asthma", "1")], [(f"{name} Induced Pain", name) for name in invented(200, 3)]
    assert [id_of("Exercise Enduced Asthma", entries) for entries in (one, one + many)] == ["", "1"]
