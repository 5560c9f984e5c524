"""What the list's other columns, and the rest of the Doc, say about an id."""

import json

import pytest
import spacy
from linked import SEEN, fitted, ids_in, marked, with_list
from toy import run

from spacy_semicrf.formats.lists.reader import load_list
from spacy_semicrf.formats.lists.request import ListOptions
from spacy_semicrf.text.abbreviations import definitions_in

HEADINGS = ["id", "name", "population", "state", "country", "type"]
ROWS = [
    ["F", "Paris", "2,100,000", "", "France", "City"],
    ["T", "Paris", "25000", "Texas", "United States", "Town"],
    ["C", "Paris", "12000", "Ontario", "Canada", "Town"],
    ["D", "Dallas", "1300000", "Texas", "United States", "City"],
    ["I", "Springfield", "114000", "IN", "United States", "City"],
    ["M", "Springfield", "120000", "MA", "United States", "City"],
    *([name, name, "90000", "", "Utopia", "Town"] for name in SEEN),
]


def table(folder, rows=ROWS, headings=HEADINGS):
    (path := folder / "towns.tsv").write_text("".join("\t".join(row) + "\n" for row in [headings, *rows]), "utf-8")
    return path


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        ("She moved to {Paris}, a fine town.", ["F"]),
        ("She moved to {Paris}. It is cold in canada.", ["C"]),
        ("From {Dallas} she drove to {Paris}.", ["D", "T"]),
        ("She knows {Paris}, Ontario and {Paris} in France.", ["C", "F"]),
        ("She lives in {Springfield}.", [""]),
        ("She lives in {Springfield}, IN.", ["I"]),
    ],
)
def test_namesakes(tmp_path, text, ids):
    (objects := tmp_path / "towns.json").write_text(json.dumps([dict(zip(HEADINGS, row, strict=True)) for row in ROWS]))
    for path in (table(tmp_path), objects):
        with_list(path)[0].to_disk(tmp_path / "model")
        assert ids_in(spacy.load(tmp_path / "model"), text) == ids


def test_the_alternatives_and_their_reasons(tmp_path):
    nlp, ner = fitted(table(tmp_path), SEEN)
    (span,) = nlp("She moved to Paris last year . In Canada .").ents[:1]
    links, why = ner.link(span, k=5), ner.explain(span)
    assert [link[:3] for link in links] == [(id_, "Paris", "names") for id_ in "CFT"] and span.kb_id_ == "C"
    assert why.links == links and ner.link(span, k=1) == links[:1] and ner.link(span.doc[3:4]) == links
    no_id = 1 - sum(link.probability for link in links)
    odds = [2.718281828 ** sum(value for _, value in why.link_reasons[link.id]) for link in links]
    assert odds == pytest.approx([link.probability / no_id for link in links])
    assert "the text names its country" in dict(why.link_reasons["C"]) and "C (Paris in names)" in why._repr_html_()
    assert not any("letter case" in reason for reason, _ in why.link_reasons["C"])
    ner.link_threshold = (1 + links[0].probability) / 2
    assert nlp(span.doc.text).ents[0].kb_id_ == ner.nbest(span.doc, 1)[0][0][0].kb_id_ == ""


@pytest.mark.parametrize(
    ("options", "ids"),
    [
        ({}, ["F", "C"]),
        ({"weight_column": "people", "context_columns": []}, ["F", "F"]),
        ({"weight_column": False, "context_columns": [4]}, ["", "C"]),
        ({"weight_column": False, "context_columns": False}, ["", ""]),
    ],
)
def test_columns_are_guessed_set_or_switched_off(tmp_path, options, ids):
    weight = "people" if options else "population"
    path = table(tmp_path, headings=["id", "name", weight, "state", "land", "type"])
    nlp, _ = with_list(path, **options)
    assert ids_in(nlp, "To {Paris}.") + ids_in(nlp, "To {Paris}, the best town in Canada.") == ids
    config = {"dictionaries": {"names": {"path": str(path), **options}}}
    nlp.config["initialize"]["components"]["semicrf_ner"] = config
    nlp.initialize()
    details = nlp.get_pipe("semicrf_ner").crf.resources.dictionaries["names"].details
    assert (details.has_weights, bool(details.columns)) == (ids[0] == "F", ids[1] == "C")


@pytest.mark.parametrize(
    ("options", "said", "ids"),
    [
        ("", "weights from 'population', context from 'state', context from 'country')", ["F", "C"]),
        (
            ",weight_column=none,context_columns=country,state",
            "'id', context from 'country', context from 'state')",
            ["", "C"],
        ),
        (",context_columns=", "'id', weights from 'population')", ["F", "F"]),
    ],
)
def test_on_the_command_line(tmp_path, options, said, ids):
    rows = [{"text": f"To {name} now", "label": [[3, 3 + len(name), "NAME"]]} for name in SEEN]
    (corpus := tmp_path / "train.jsonl").write_text("\n".join(map(json.dumps, rows)))
    flags = "--lang=xx", "--no-cross-validate", "-o", tmp_path / "m"
    assert said in run("semicrf", "train", corpus, f"--dictionary={table(tmp_path)}{options}", *flags).output
    nlp = spacy.load(tmp_path / "m")
    assert ids_in(nlp, "To {Paris}.") + ids_in(nlp, "To {Paris} in Canada.") == ids


def test_a_geonames_dump_brings_its_columns(tmp_path):
    def line(id_, name, country, state, population):
        place = [id_, name, name, "", 1.0, 2.0, "P", "PPL", country, "", state, "", "", ""]
        return "\t".join(map(str, [*place, population, "", 5, "UTC", "2020-01-01"])) + "\n"

    rows = [(1, "Paris", "FR", "11", 2100000), (2, "Paris", "US", "TX", 25000), (3, "Hama", "SY", "11", 460000)]
    (path := tmp_path / "cities500.txt").write_text("".join(line(*row) for row in rows))
    nlp, _ = with_list(path)
    assert ids_in(nlp, "To {Paris}.") + ids_in(nlp, "To {Paris}, TX.") == ["1", "2"]


def test_bad_columns_and_weights(tmp_path):
    path = table(tmp_path, [*ROWS, ["X", "Paris", "", "", "", ""], ["Y", "Paris", "many", "", "", ""]])
    with pytest.warns(UserWarning, match="1 weights are not numbers.*line 21"):
        assert ids_in(with_list(path)[0], "To {Paris}.") == ["F"]
    with pytest.raises(ValueError, match="line 21: the weight 'many' is not a number"):
        with_list(path, weight_column="population")
    with pytest.raises(ValueError, match="no column is 'county'.*context_columns"):
        with_list(path, weight_column=False, context_columns=["county"])
    (plain := tmp_path / "plain.txt").write_text("Oslo\nRome\n")
    for source in (plain, ["Oslo"]):
        with pytest.raises(ValueError, match="weight_column"):
            with_list(source, weight_column="population")


@pytest.mark.parametrize(
    "cells",
    [
        ("2,100,000", "25,000", "1,084.5"),
        ("2.100.000", "25.000", "1.084,5"),
        ("2 100 000", "25'000", "1 084,5"),
        ("2.1e6", "25000", "1084.5"),
    ],
)
def test_weights_as_people_write_them(tmp_path, cells):
    path = table(tmp_path, [[str(i), "Paris", cell] for i, cell in enumerate(cells)], HEADINGS[:3])
    assert list(load_list(path, ListOptions(weight_column=None)).extra.weights.values()) == [2_100_000, 25_000, 1084.5]


def test_ten_thousand_namesakes(tmp_path):
    rows = [[f"P{i}", "Paris", str(i % 7), f"Shire{i}", "Utopia", ""] for i in range(10_000)]
    nlp, ner = with_list(table(tmp_path, rows))
    assert ids_in(nlp, "To {Paris}.") == ids_in(nlp, "To {Pariis}.") == [""]
    assert ner.link(marked(nlp, "To {Paris}, Shire4711.").ents[0])[0].id == "P4711"


def test_links_follow_a_change_of_the_docs_entities(tmp_path):
    nlp, ner = with_list(table(tmp_path))
    doc = marked(nlp, "From {Dallas} to {Paris}.")
    paris = doc.ents[1]
    assert ner.link(paris)[0].id == "T"
    doc.ents = [paris]
    assert ner.link(paris)[0].id == "F"


def test_added_entries_count_from_the_next_doc(tmp_path):
    nlp, ner = with_list(table(tmp_path))
    text = "To {Quixwub}, {Quixwubb} and {Big D}."
    assert ids_in(nlp, text) == ["", "", ""]
    ner.add_entries("names", [("Quixwub", "Q"), ("Big D", "D")])
    assert ids_in(nlp, text) == ["Q", "Q", "D"] and ner.link(marked(nlp, text).ents[2])[0].name == "Dallas"


PEOPLE = [("Daniel Okafor", "D"), ("Mary Okafor", "M"), ("Anna van Dijk", "A"), ("Jordan", "J"), ("Eve Jordan", "E")]


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        ("{Mary Okafor} came. {Okafor} spoke, and {Okafor's} dog barked.", ["M", "M", "M"]),
        ("{Okafor} spoke.", [""]),
        ("{Mary Okafor} met {Daniel Okafor}. {Okafor} spoke.", ["M", "D", ""]),
        ("{Peter Okafor} came. {Okafor} spoke.", ["", ""]),
        ("{Anna van Dijk} came. {Van Dijk} spoke.", ["A", "A"]),
        ("{Eve Jordan} came. {Jordan} spoke.", ["E", "E"]),
    ],
)
def test_a_surname_after_a_full_name(text, ids):
    assert ids_in(with_list(PEOPLE, "PERSON")[0], text) == ids


def test_the_end_of_another_kind_of_name_keeps_its_own_id():
    nlp, _ = with_list([("New York", "N"), ("York", "Y"), ("lung cancer", "L")])
    assert ids_in(nlp, "From {New York} to {York}, for {lung cancer} is a {cancer}.") == ["N", "Y", "L", ""]


@pytest.mark.parametrize(
    ("text", "definitions"),
    [
        ("We studied dominant myotonic dystrophy (DM; n = 3) here.", {"DM": "myotonic dystrophy"}),
        ("In ataxia-telangiectasia [A-T], cells die.", {"A-T": "ataxia-telangiectasia"}),
        ("To PH (Port Harcourt) we went.", {"PH": "Port Harcourt"}),
        ("Sie wohnt in Sankt Petersburg (SPb).", {"SPb": "Sankt Petersburg"}),
        ("(PH) is far, as Lagos (UK) and he (the man) know (", {}),
    ],
)
def test_definitions(text, definitions):
    assert definitions_in(spacy.blank("en")(text)) == definitions


def test_an_abbreviation_means_what_its_own_text_says():
    nlp, _ = with_list([("Port Harcourt", "P"), ("PH", "X"), ("Port Harcourt Airport", "A")])
    assert ids_in(nlp, "To Port Harcourt (PH). {PH} has {PH Airport}.") == ["P", "A"]
    listed_short = with_list([("PH Airport", "A")])[0]
    assert (
        ids_in(listed_short, "Port Harcourt (PH) has {PH Airport}.")
        == ids_in(nlp, "{Port Harcourt (PH) Airport}")
        == ["A"]
    )
    assert ids_in(nlp, "To Pearl Harbor (PH). {PH} is far.") + ids_in(nlp, "{PH} is far.") == ["", "X"]
