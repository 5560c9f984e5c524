"""What stands in a list and is no name or id: totals, headings, pieces of synonyms and error values."""

import pytest
from toy import blank

from spacy_semicrf import read_list
from spacy_semicrf.formats.lists.reader import load_list
from spacy_semicrf.formats.lists.request import ListOptions

TOWNS = [("Oslo", "1"), ("Bergen", "2"), ("Bodø", "3")]
ROWS = "1;Oslo;700.000\n2;Bergen;290.000\n3;Bodø;50.000\n"


@pytest.mark.parametrize(
    "body",
    [
        ROWS + ";Yhteensä;1.040.000",
        ROWS + ";Σύνολο;1.100.000",
        ROWS + ";Total;",
        ROWS + "Total;3;1.040.000",
        ROWS + "6;Total;1.040.000",
        ";Koko maa;1.040.000\n" + ROWS,
        ROWS.replace("3;", ";Subtotal;990.000\n3;") + ";Yhteensä;1.040.000",
    ],
    ids=range(7),
)
def test_a_row_of_totals(write, body):
    with pytest.warns(UserWarning, match="taken for totals.*line"):
        assert read_list(write("a.csv", f"id;name;people\n{body}")) == TOWNS


def test_totals_in_a_list_without_ids_and_in_a_workbook(write, workbook):
    rows = [["name", "population"], ["Oslo", 700], ["Bergen", 290], ["Bodø", 50], ["Yhteensä", 1040]]
    for path in (workbook(rows), write("a.csv", "".join("{},{}\n".format(*row) for row in rows))):
        with pytest.warns(UserWarning, match="taken for totals.*Yhteensä"):
            assert [name for name, _ in read_list(path)] == ["Oslo", "Bergen", "Bodø"]


@pytest.mark.parametrize(
    ("row", "entry"),
    [
        (";Tromsø;77.000", ("Tromsø", "")),
        (";Tromsø;", ("Tromsø", "")),
        ("#N/A;Tokyo;9.000.000", ("Tokyo", "")),
        ("#BEZUG!;Tromsø;", ("Tromsø", "")),
        ("4;Total;800.000", ("Total", "4")),
        ("6;Köln;1.040.000", ("Köln", "6")),
    ],
)
def test_a_last_row_that_is_an_entry(write, row, entry):
    assert read_list(write("a.csv", f"id;name;people\n{ROWS}{row}")) == [*TOWNS, entry]


@pytest.mark.parametrize("suffix", ["csv", "txt"])
@pytest.mark.parametrize("above", ["Drug", "DRUGS", "drug_name", "Name", "Stock in May\n\nDrug"])
def test_a_heading_that_is_the_label(write, suffix, above):
    assert read_list(write(f"a.{suffix}", f"{above}\nXanax\nDrug\n"), label="DRUG")[0] == ("Xanax", "")


def test_a_heading_that_is_the_name_of_the_file_or_of_the_list(write):
    with pytest.warns(UserWarning, match="'City' was taken as its heading"):
        assert read_list(write("cities_2024.txt", "City\nOslo\n")) == [("Oslo", "")]
    with pytest.warns(UserWarning, match="'City' was taken as its heading"):
        assert read_list(write("cities.csv", "No,City\n1,Oslo\n"), column=1, id_column=0) == TOWNS[:1]
    with pytest.warns(UserWarning, match="'Town' was taken as its heading"):
        blank().add_pipe("semicrf_ner").add_dictionary("towns", write("a.txt", "Town\nOslo\n"))
    assert read_list(write("brands.txt", "Brand 1\nBrand 2\n"))[0] == ("Brand 1", "")
    assert read_list(write("cities.txt", "City\nOslo\n"), format="lines")[0] == ("City", "")


@pytest.mark.filterwarnings("ignore:.*cut at commas")
@pytest.mark.parametrize("comma", [",", ", "])
@pytest.mark.parametrize(
    "synonyms",
    [
        ["1,2-dichloroethane", "EDC"],
        ["DMF", "N,N-dimethylformamide", "2',3'-dideoxycytidine", "2,4,6-TNT"],
        ["B12", "B6", "5-FU"],
        ["47,000 Club", "Paris (Texas, USA)"],
        ["Acme, Inc.", "Acme"],
        ["Smith, John", "Johnny"],
        ["Leukaemia, Acute", "AL"],
    ],
    ids=lambda names: names[0],
)
def test_a_comma_within_a_synonym(write, synonyms, comma):
    content = f'name,id,synonyms\nJohn Smith,1,"{comma.join(synonyms)}"\n"Otitis, Acute",2,N/A\n'
    assert [name for name, _ in read_list(write("a.csv", content))] == ["John Smith", *synonyms, "Otitis, Acute"]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.txt", "Oslo\n#NAME?\n"),
        ("a.csv", "id,name,aliases\n#N/A,Oslo,\n2,#¡REF!,\n"),
        ("a.json", '[{"name": "Oslo", "id": NaN}, {"name": "#VALUE!"}]'),
    ],
)
def test_error_values(write, name, content):
    with pytest.warns(UserWarning, match="1 names are a spreadsheet's error values"):
        assert read_list(write(name, content)) == [("Oslo", "")]


def test_ids_that_pandas_has_made_floats(write):
    assert read_list(write("a.csv", "name,id\nOslo,1.0\nBodø,\nBergen,2.0\n")) == [TOWNS[0], ("Bodø", ""), TOWNS[1]]
    loaded = load_list(write("a.csv", "name,id,population\nOslo,1.0,7\nBodø,,1\n"), ListOptions())
    assert loaded.extra.weights["1"] == 7
    assert read_list(write("a.csv", "name,id\nflu,487.0\ngout,274.9\ncold,\n"))[0] == ("flu", "487.0")


def test_total_is_also_a_name(write):
    for content in ("id,name\n1,Shell\n2,BP\n3,Total", "name,sales\nShell,3\nBP,2\nTotal,9", "name,id\nA,\nB,\nTotal,"):
        assert read_list(write("a.csv", content))[-1][0] == "Total"


def test_where_many_names_have_commas_only_those_without_a_space_part_synonyms(write):
    def thesaurus(comma):
        rows = (f'"Ataxia, Type {c}",{c},"Palsy, Form {c}{comma}Disease {c}"\n' for c in "ABCDEFGHIJKL")
        return write("a.csv", "name,id,synonyms\n" + "".join(rows))

    with pytest.warns(UserWarning, match="cut at commas"):
        assert [name for name, _ in read_list(thesaurus(","))[:3]] == ["Ataxia, Type A", "Palsy, Form A", "Disease A"]
    with pytest.raises(ValueError, match="many names hold commas too"):
        read_list(thesaurus(", "))
