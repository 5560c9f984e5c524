"""Review sheets as spreadsheets save them."""

import csv

import pytest
from hypothesis import given
from hypothesis import strategies as st
from toy import copy_of

from spacy_semicrf.formats.review_sheets import read_sheet, write_rows

WANTED = [("Łódź", "yes", "CITY", "C1"), ("Jazz", "no", "", ""), ("Reading", "yes", "CITY", "")]
TEXT = "Name;Answer;Label;ID;note\r\nŁódź;Yes ;CITY;C1;a, b\r\nJazz;n;;;\r\n;;;;\r\nReading;x;CITY\r\nOpen;;CITY;;\r\n"


@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.replace(";", "\t").encode("utf-16"),
        f"sep=;\r\n{TEXT}".encode(),
        f"Review of March\n\n{TEXT}".replace("\r\n", "\r").encode(),
    ],
)
def test_a_sheet_is_read_and_extended_as_it_was_saved(tmp_path, nlp, data):
    (sheet := tmp_path / "review.csv").write_bytes(data)
    _, ner = copy_of(nlp)
    ner.add_reviews(sheet)
    assert list(ner.reviews.values()) == WANTED
    write_rows(sheet, [{"name": "Open", "answer": "no"}, {"name": "New", "answer": "", "example": "a; b"}])
    assert [row[:4] for row in read_sheet(sheet)] == [*WANTED, ("Open", "no", "CITY", ""), ("New", "", "", "")]
    assert "a, b" in sheet.read_text("utf-8-sig")


CELLS = st.text("0179=+-'\".,;E%a ", min_size=1, max_size=5).map(lambda text: " ".join(text.split())).filter(bool)


@given(CELLS, CELLS, st.sampled_from([".csv", ".tsv", ".xlsx"]))
def test_names_and_ids_come_back_as_they_were(tmp_path_factory, name, id_, suffix):
    sheet = tmp_path_factory.mktemp("sheets") / f"review{suffix}"
    write_rows(sheet, [{"name": name, "id": id_}])
    write_rows(sheet, [{"name": "other"}])
    assert [(row.name, row.id) for row in read_sheet(sheet)] == [(name, id_), ("other", "")]


@pytest.mark.parametrize("cell", ["007", "1.10", "3-4", "MARCH1", "2E5", "TRUE", "4006381333931", "=A1"])
def test_a_spreadsheet_takes_no_name_or_id_for_anything_else(tmp_path, cell):
    write_rows(sheet := tmp_path / "review.csv", [{"name": cell, "id": cell}, {"name": "a", "id": "2988507"}])
    rows = list(csv.DictReader(sheet.read_text("utf-8-sig").splitlines()))
    assert [(row["name"], row["id"]) for row in rows] == [(f"'{cell}", f"'{cell}"), ("a", "2988507")]


def test_a_workbook_keeps_what_else_it_has(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    book = openpyxl.Workbook()
    book.active.append(["mine"])
    for row in (["name", "answer", "id"], ["Oslo", True, 17], ["Jazz", False]):
        (book["Answers"] if "Answers" in book else book.create_sheet("Answers")).append(row)
    book.save(sheet := tmp_path / "review.xlsx")
    write_rows(sheet, [{"name": "=New", "example": "a\x1bb"}])
    assert [row[:4] for row in read_sheet(sheet)] == [
        ("Oslo", "yes", "", "17"),
        ("Jazz", "no", "", ""),
        ("=New", "", "", ""),
    ]
    assert openpyxl.load_workbook(sheet).worksheets[0]["A1"].value == "mine"


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("Oslo,maybe,CITY,", "line 2: the answer 'maybe' is unclear"),
        ("Oslo,yes,CITY,\nOslo,no,,", "line 3: 'Oslo' has another answer at .*line 2"),
        ("Jazz,no,,\nOslo,yes,CITY,X1", "line 3: the id 'X1' is in no list"),
        ("Oslo,yes,TOWN,", "line 2: the model has no label"),
        (",yes,CITY,", "line 2: .*no name"),
        ("#NAME?,no,,", "line 2: .*formula"),
    ],
)
def test_a_wrong_row_is_named_and_nothing_is_added(tmp_path, nlp, rows, message):
    (sheet := tmp_path / "review.csv").write_text(f"name,answer,label,id\n{rows}\n")
    _, ner = copy_of(nlp)
    with pytest.raises(ValueError, match=message):
        ner.add_reviews(sheet)
    assert not ner.reviews


@pytest.mark.parametrize("name", ["absent.csv", "absent.xlsx"])
def test_a_missing_sheet(tmp_path, name):
    with pytest.raises(FileNotFoundError):
        read_sheet(tmp_path / name)


def test_a_given_code_page_is_kept(tmp_path):
    (sheet := tmp_path / "review.csv").write_bytes(TEXT.encode("cp1250"))
    write_rows(sheet, [{"name": "Kraków", "answer": "no"}], "cp1250")
    assert [row.name for row in read_sheet(sheet, "cp1250")] == ["Łódź", "Jazz", "Reading", "Open", "Kraków"]


def test_an_id_that_pandas_has_made_a_float(tmp_path, nlp):
    (sheet := tmp_path / "review.csv").write_text("name,answer,label,id\nOslo,yes,CITY,17.0\n")
    _, ner = copy_of(nlp)
    ner.add_entries("cities", [("Christiania", 17)])
    ner.add_reviews(sheet)
    assert ner.reviews["Oslo"].id == "17"
