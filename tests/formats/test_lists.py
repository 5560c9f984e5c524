"""Lists as people save them."""

import csv
import gzip
import io
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from spacy_semicrf import read_list

ENTRIES = [("São Paulo", "007"), ("Washington, D.C.", "2"), ("NA", "None")]


CSV = 'name,country,id\nSão Paulo,BR,007\n"Washington, D.C.",US,2\nNA,,None\n'


def tidy(entries):
    return list(dict.fromkeys((name.strip(), id_.strip()) for name, id_ in entries))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.csv", CSV),
        ("a.CSV.gz", CSV),
        ("a.csv", CSV.replace("\n", "\r\n")),
        ("a.csv", CSV.replace("\n", "\r")),
        ("a.csv", "sep=;\nname;id\nSão Paulo;007\nWashington, D.C.;2\nNA;None\n"),
        ("a.csv", "Cities, all of them\n\n Name ; ID \n;\nSão Paulo ; 007\n\nWashington, D.C.;2\nNA;None\nNA;None"),
        ("a.tsv", "id\tname\n007\tSão Paulo\n2\tWashington, D.C.\nNone\tNA\n"),
        ("a.txt", 'name\tid\nSão Paulo\t007\n"Washington, D.C."\t2\nNA\tNone\n'),
        ("a.tsv", 'name\tid\n"São Paulo\n"\t007\nWashington, D.C.\t2\nNA\tNone\n'),
        ("a.jsonl", json.dumps([{"name": n, "id": i} for n, i in ENTRIES])),
        ("a.json", json.dumps(ENTRIES)),
        ("a.json", json.dumps({"cities": [{"Name": n, "id": i} for n, i in ENTRIES]}, indent=1)),
        ("a.jsonl", "\n\n".join(json.dumps({"label": "CITY", "pattern": n, "id": i}) for n, i in ENTRIES)),
    ],
)
def test_lists_however_saved(write, name, content, encoding):
    assert tidy(read_list(write(name, content, encoding))) == ENTRIES


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        ("Zürich Köln Orléans Málaga Besançon", "cp1252"),
        ("Čakovec Šibenik Križevci Požega Poreč Omiš", "cp1250"),
        ("Wrocław Białystok Łódź Poznań Częstochowa", "cp1250"),
        ("Москва Киев Новосибирск", "cp1251"),
        ("東京 大阪 さいたま", "shift_jis"),
    ],
)
@pytest.mark.parametrize("plain_rows", [0, 60_000])
def test_a_code_page_is_found_and_named_wherever_the_first_accent_stands(write, names, encoding, plain_rows):
    path = write("a.txt", "Oslo\n" * plain_rows + names.replace(" ", "\n"), encoding)
    with pytest.warns(UserWarning, match=f"a.txt is not Unicode.*{names.split()[0]}.*`encoding`"):
        assert [name for name, _ in read_list(path)[plain_rows:]] == names.split()
    assert [name for name, _ in read_list(path, encoding=encoding)[plain_rows:]] == names.split()


def test_decoding_is_strict_and_plain_ascii_is_never_another_encoding(write):
    with pytest.raises(ValueError, match="line 3001: not text in utf-8"):
        read_list(write("a.txt", "São\n".encode() * 3000 + "Köln\n".encode("cp1252")), encoding="utf-8")
    for name in ("a ~{abcd~} b", "+ZeVnLIqe-", "a\x0cb\x1b"):
        assert read_list(write("a.txt", name)) == [(name, "")]


def test_text_lines_are_whole_names(write):
    assert read_list(write("a.txt", 'Smith, John\nNA\n\n007\n"Bo" Diddley\n')) == [
        (n, "") for n in ("Smith, John", "NA", "007", '"Bo" Diddley')
    ]


def test_xlsx(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in (["Our cities"], [], ["City", "Code"], ["São Paulo", 7], ["Washington, D.C.", 2.0], ["NA", "None"]):
        book.active.append(row)
    book.active["B4"].number_format = "000"
    book.save(tmp_path / "a.xlsx")
    assert read_list(tmp_path / "a.xlsx", column="city", id_column="code") == ENTRIES


def test_entity_ruler_patterns(write):
    patterns = [("DRUG", [{"LOWER": "folic"}, {"lower": "acid"}]), ("DRUG", [{"IS_DIGIT": True}]), ("CITY", "Oslo")]
    path = write("a.jsonl", "\n".join(json.dumps({"label": label, "pattern": p}) for label, p in patterns))
    with pytest.warns(UserWarning, match="1 patterns are not fixed words.*line 2"):
        assert read_list(path, label="DRUG") == [("folic acid", "")]


@pytest.mark.parametrize(
    ("name", "content", "options", "message"),
    [
        ("a.csv", "town,country\nOslo,NO\n", {}, "not clear which column.*`column`"),
        ("a.csv", CSV, {"column": "town"}, "no column is headed 'town'"),
        ("a.csv", CSV, {"id_column": "code"}, "`id_column`"),
        ("a.csv", "name,name\na,b\n", {}, "more than one column"),
        ("a.csv", "name,id\nOslo,1\nWashington, D.C.,2\n", {}, "line 3: more cells"),
        ("a.csv", 'name,id\n"Oslo,1\nBonn,2\n', {}, "line 2: a quotation mark"),
        ("a.csv", 'name,id\n"Old,1\n12",3\n', {}, "line 2: a quotation mark joins"),
        ("a.csv", "Oslo\n" * 50 + "Washington, D.C.\n", {}, "line 51: more cells"),
        ("a.csv", "name,id\nOslo,4.00638E+12\n", {}, "line 2: a spreadsheet has rounded the id"),
        ("a.txt", "NO|Norway\nIT|Italy\n", {}, "part columns or names.*`column`"),
        ("a.jsonl", '"Oslo"\n{"name": \n', {}, "line 2: not valid JSON"),
        ("a.jsonl", '{"town": "Oslo"}\n', {}, "line 1.*`column`"),
        ("a.txt", "\n \n", {}, "no names"),
        ("a.txt", "Oslo\0\nBonn\n", {}, "line 1: not text"),
        ("a.txt", "Tromsø, Köln".encode() + b"\xe9", {}, "line 1.*`encoding`"),
        ("a.tsv", "id\n7\n", {}, "not clear which column"),
        ("a.txt", gzip.compress(b"Oslo\n" * 99, mtime=0)[:-9], {}, "damaged gzip"),
        ("a.txt", "Oslo", {"encoding": "klingon"}, "`encoding`"),
        ("a.xlsx", "Oslo", {}, "not a readable xlsx|openpyxl"),
    ],
)
def test_bad_lists_are_refused_with_the_cause(write, name, content, options, message):
    with pytest.raises(ValueError, match=message):
        read_list(write(name, content), **options)


CELLS = (
    st.text(st.characters(categories=["L", "N", "P", "S", "Zs"]), min_size=1, max_size=8).map(str.strip).filter(bool)
)


@given(
    st.lists(st.tuples(CELLS, CELLS), min_size=1, max_size=6),
    st.sampled_from(",;\t"),
    st.sampled_from(["utf-8", "utf-16"]),
)
def test_whatever_a_spreadsheet_writes_is_read_back(write, entries, delimiter, encoding):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows([("City", "Code"), *entries])
    assert read_list(write("a.csv", text.getvalue(), encoding), column="city", id_column="code") == entries


NYC = [("New York", "C4"), ("NYC", "C4"), ("N.Y., N.Y.", "C4")]
OBO = """format-version: 1.2
[Term]
id: C4
name: New York ! the city
synonym: "NYC" EXACT []
synonym: "Gotham" RELATED []
exact_synonym: "N.Y.\\, N.Y." []
[Term]
id: C5
name: New Amsterdam
is_obsolete: true
[Typedef]
name: part of
"""
RASA = """nlu:
- lookup: city
  examples: |
    - New York
    - Oslo
- lookup: food
  examples: |
    - pasta
- synonym: New York
  examples: |
    - NYC
"""


@pytest.mark.parametrize(
    ("name", "content", "options", "expected"),
    [
        ("a.csv", 'name,id,Synonyms\nNew York,C4,"NYC|N.Y., N.Y."\n', {}, NYC),
        ("a.csv", 'name,id,alias 1,alias_2\nNew York,C4,NYC,"N.Y., N.Y."\n', {}, NYC),
        ("a.tsv", "name\tid\taliases\nNew York\tC4\t['NYC', 'N.Y., N.Y.']\n", {}, NYC),
        ("a.tsv", "# a\n" * 30 + "# CityName\tCityID\tSynonyms\n#\nNew York\tC4\tNYC; N.Y., N.Y.\n", {}, NYC),
        ("a.jsonl", '{"concept_id": "C4", "canonical_name": "New York", "aliases": ["NYC", "N.Y., N.Y."]}', {}, NYC),
        ("a.txt", OBO, {}, NYC),
        ("a.obo", OBO.replace("New York", "New \\\nYork").replace('"NYC" ', '"NYC" \\\n'), {}, NYC),
        ("a.txt", "Our towns\n\nname;id\nOslo;1\n", {}, [("Oslo", "1")]),
        ("a.txt", "Lisbon|Lisboa\nRome|Roma\n", {}, [(name, "") for name in ("Lisbon", "Lisboa", "Rome", "Roma")]),
        ("a.csv", 'name,id\n"Acme,\nInc.",1\n', {}, [("Acme,\nInc.", "1")]),
        ("a.yml", "nlu:\n- synonym: 007\n  examples: |\n    - Bond\n", {}, [("007", "007"), ("Bond", "007")]),
        (
            "a.txt",
            "C4\tNew York\tNYC\tNYC\t40.7\t-74.0".replace("C4", "4") + "\tP" * 13,
            {},
            [("New York", "4"), ("NYC", "4")],
        ),
        ("a.yml", RASA, {"label": "CITY"}, [("Oslo", ""), ("New York", "New York"), ("NYC", "New York")]),
        ("a.json", '{"Entry": "C1", "Oslo": 2}', {}, [("Entry", "C1"), ("Oslo", "2")]),
        ("a.json", '{"C1": "Oslo", "C2": "Kiel"}', {}, [("Oslo", "C1"), ("Kiel", "C2")]),
        ("a.txt", '{"C4": ["New York", "NYC", "N.Y., N.Y."], "C1": ["Oslo"]}', {}, [*NYC, ("Oslo", "C1")]),
        ("a.csv", "Access\nEntry\nName\n", {}, [("Access", ""), ("Entry", ""), ("Name", "")]),
        ("a.csv", "Entry,1\nText,2\n", {"column": 0, "id_column": 1}, [("Entry", "1"), ("Text", "2")]),
        ("a.tsv", 'name\tid\n"Old\t1\nKiel\t2\n12"\t3\n', {}, [('"Old', "1"), ("Kiel", "2"), ('12"', "3")]),
        ("a.tsv", '"Old\nKiel\n12"\n', {}, [('"Old', ""), ("Kiel", ""), ('12"', "")]),
        ("a.dat", "name,id\nOslo,1\n", {}, [("Oslo", "1")]),
        ("a.csv", "name,notes\nOslo," + "long " * 40_000, {}, [("Oslo", "")]),
        ("a.xml", "<a>\n<b>\n", {"format": "lines"}, [("<a>", ""), ("<b>", "")]),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_other_layouts(write, name, content, options, expected):
    assert read_list(write(name, content), **options) == expected


@pytest.mark.parametrize(
    ("content", "warning", "names"),
    [
        ("Entry\nAccess\n", "'Entry' was taken as its heading", ["Access"]),
        ('name,synonyms\nNew York,"NYC, Gotham"\n', "cut at commas", ["New York", "NYC", "Gotham"]),
    ],
)
def test_a_guess_is_told(write, content, warning, names):
    with pytest.warns(UserWarning, match=warning):
        assert [name for name, _ in read_list(write("a.csv", content))] == names


@pytest.mark.parametrize(
    "content",
    [
        "<?xml version='1.0'?>\n<names><name>Oslo</name></names>",
        "<ul>\n<li>Oslo</li>\n</ul>",
        "cities:\n  - Oslo\n  - Kiel",
        "[cities]\nfirst = Oslo",
        "NAMES = ['Oslo', 'Kiel']",
        "@prefix a: <b> .",
        "| name |\n|---|\n| Oslo |",
    ],
)
def test_a_structure_that_is_not_known_is_not_read_as_lines(write, content):
    with pytest.raises(ValueError, match="a.txt is structured.*`format`"):
        read_list(write("a.txt", content))


def test_xlsx_as_programs_and_people_leave_it(workbook):
    def prepare(sheet):
        sheet.merge_cells("B2:B3")
        sheet["B6"].number_format = '"ID-"00\\-00'

    rows = [["name", "id"], ["New York", "C4"], ["NYC"], ["#N/A", "C5"], ["Oslo", "#REF!"], ["Kiel", 123]]
    path = workbook(rows, prepare, lambda markup: markup.replace(b'ref="A1:B6"', b'ref="A1"'))
    with pytest.warns(UserWarning, match="1 names are a spreadsheet's error values.*line 4"):
        assert read_list(path) == [*NYC[:2], ("Oslo", ""), ("Kiel", "ID-01-23")]


def test_xlsx_formulas_need_a_stored_value_only_where_they_are_read(workbook):
    rows = [["name", "id", "size"], ["Oslo", "C1", "=1+1"]]
    assert read_list(workbook(rows)) == [("Oslo", "C1")]
    with pytest.raises(ValueError, match="line 3: a formula has no stored value"):
        read_list(workbook([*rows, ["Kiel", "=1+1"]]))
