"""Lists and corpora that are easy to misread give the right values, or a message with the cause."""

import json

import pytest
import spacy
from toy import run

from spacy_semicrf import read_corpus, read_list

COMMENTS = ["# Countries", "# =========", "#", '# A "note, and its end', *(f"# Note {i}" for i in range(300))]


def entities_in(path):
    examples = read_corpus(path, spacy.blank("en"))
    return [(span.text, span.label_) for example in examples for span in example.reference.ents]


@pytest.mark.parametrize(
    ("name", "mark", "padding"), [("a.txt", "\t", "\t\t"), ("a.csv", ",", ""), ("a.tsv", "\t", "")]
)
def test_comments_above_a_table_with_a_commented_heading(write, name, mark, padding):
    rows = ["#ISO Country Capital", "PT Portugal Lisbon", "KE Kenya Nairobi"]
    path = write(name, "\n".join([*(line + padding for line in COMMENTS), *(row.replace(" ", mark) for row in rows)]))
    with pytest.raises(ValueError, match="which column has the names.*'Country'.*`column`"):
        read_list(path)
    expected = [("Portugal", "PT"), ("Kenya", "KE")]
    assert read_list(path, column="Country", id_column="ISO") == read_list(path, column=1, id_column=0) == expected


@pytest.mark.parametrize("name", ["a.txt", "a.csv"])
@pytest.mark.parametrize(
    "above",
    ["Cities\n======", "------\nCities\n------\n", "Cities of Europe\n~~~\n", "# Cities\n#\n# As of May", "// Cities"],
    ids=repr,
)
def test_a_title_or_comment_above_a_plain_list(write, name, above):
    assert read_list(write(name, f"{above}\nOslo\nRome\n")) == [("Oslo", ""), ("Rome", "")]


def test_titles_between_groups_and_names_that_look_like_comments(write):
    path = write("a.txt", "#metoo\nOslo\n\nAsia\n----\nHanoi\n# checked\n#1 Dad\n")
    with pytest.warns(UserWarning, match="1 underlined lines were taken for titles.*line 4"):
        assert [name for name, _ in read_list(path)] == ["#metoo", "Oslo", "Hanoi", "#1 Dad"]
    assert len(read_list(path, format="lines")) == 7


def test_a_rule_under_a_heading_is_no_name(write):
    assert read_list(write("a.tsv", "name\tid\n----\t--\nOslo\t1\n")) == [("Oslo", "1")]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.csv", "name,id\nLisbon | Lisboa,1\nOslo,2\n"),
        ("a.jsonl", '{"name": "Lisbon|Lisboa", "id": 1}\n{"name": "Oslo", "id": 2}\n'),
    ],
)
def test_names_between_bars(write, name, content):
    assert read_list(write(name, content)) == [("Lisbon", "1"), ("Lisboa", "1"), ("Oslo", "2")]


def test_a_rare_bar_may_belong_to_its_name(write):
    path = write("a.csv", "name,id\nA|X,0\n" + "".join(f"Brand {i},{i}\n" for i in range(1, 40)))
    with pytest.warns(UserWarning, match="kept whole.*`synonym_columns`.*line 2"):
        assert read_list(path)[0] == ("A|X", "0")
    assert read_list(path, synonym_columns=["name"])[:2] == [("A", "0"), ("X", "0")]


@pytest.mark.parametrize("heading", ["geonameid", "cui", "SKU", "product_id", "DrugBankID"])
def test_ids_under_another_heading(write, heading):
    table = write("a.csv", f"name,country_id,{heading}\nOslo,47,101\nBergen,47,102\n")
    objects = write("a.json", json.dumps([{"name": "Oslo", heading: 101}, {"name": "Bergen", heading: 102}]))
    for path in (table, objects):
        assert read_list(path) == [("Oslo", "101"), ("Bergen", "102")]
        assert read_list(path, id_column=False) == [("Oslo", ""), ("Bergen", "")]


@pytest.mark.parametrize("columns", [("code", "NO", "IT"), ("mesh", "D01", "D02"), ("country_id", "47", "47")])
def test_a_column_that_may_hold_ids_is_named(write, columns):
    with pytest.warns(UserWarning, match=f"without ids.*'{columns[0]}'.*`id_column`"):
        assert read_list(write("a.csv", "name,{}\nOslo,{}\nRome,{}\n".format(*columns))) == [("Oslo", ""), ("Rome", "")]


def test_other_columns_are_not_taken_for_ids(write):
    assert (
        read_list(write("a.csv", "name,valid,population,year\nOslo,yes,700000,1040\nRome,no,2800000,1871\n"))[0][1]
        == ""
    )


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.csv", "name,id,aliases,nick\nOslo,1,Christiania,Tiger City\n"),
        ("a.json", '[{"name": "Oslo", "id": 1, "aliases": ["Christiania"], "nick": "Tiger City"}]'),
    ],
)
def test_synonym_columns_can_be_named_or_switched_off(write, name, content):
    def names(**options):
        return [name for name, _ in read_list(path, **options)]

    path = write(name, content)
    assert names() == ["Oslo", "Christiania"] and names(synonym_columns="nick") == ["Oslo", "Tiger City"]
    assert names(synonym_columns=[]) == names(synonym_columns=False) == ["Oslo"]
    with pytest.raises(ValueError, match="no column is 'other'.*`synonym_columns`"):
        names(synonym_columns=["other"])


@pytest.mark.filterwarnings("ignore:.*never matches")
def test_the_commands_switch_synonyms_and_ids_off(write, files, tmp_path):
    option = f"--dictionary={write('a.csv', 'name,sku,aliases' + chr(10) + 'Berlin,B1,Spree-Athen')}"
    train = ("semicrf", "train", files / "dev.jsonl", "--lang=xx", "--no-cross-validate", "-o", tmp_path / "m")
    said = run(*train, f"{option},synonym_columns=none,id_column=none").stderr
    assert "Read 1 names" in said and "B1" not in said


@pytest.mark.parametrize("middle", ["-X- _ ", "NNP ", ""])
def test_conll_labels_with_spaces(write, middle):
    tags = {
        "Visit": "O",
        "Blue": "B-Point of interest",
        "Mosque": "I-Point of interest",
        "in": "O",
        "Izmir": "B-Type B",
    }
    path = write("a.conll", "".join(f"{word} {middle}{tag}\n" for word, tag in tags.items()))
    assert entities_in(path) == [("Blue Mosque", "Point of interest"), ("Izmir", "Type B")]


@pytest.mark.parametrize(
    "joined", ["I-ORG|B-LOC", "B-LOC|I-ORG", "I-ORG,B-LOC", "I-ORG;B-LOC", "I-ORG+B-LOC", "I-ORG B-LOC"]
)
@pytest.mark.parametrize("mark", [" ", "\t"])
def test_tags_of_nested_entities_in_one_cell(write, joined, mark):
    rows = [("The", "O"), ("Bank", "B-ORG"), ("of", "I-ORG"), ("Italy", joined), ("in", "O"), ("Rome", "B-LOC")]
    with pytest.warns(UserWarning, match="overlap a longer one.*Italy"):
        found = entities_in(write("a.conll", "".join(f"{word}{mark}{tag}\n" for word, tag in rows)))
    assert found == [("Bank of Italy", "ORG"), ("Rome", "LOC")]


def conllu(write, rows):
    return write("a.conllu", "".join("\t".join([number, word, *"_" * 7, misc]) + "\n" for number, word, misc in rows))


@pytest.mark.parametrize(
    ("form", "parts", "expected"),
    [
        ("Elena's", [("Elena", "B-X"), ("'s", "O")], "Elena"),
        ("dell'Italia", [("di", "O"), ("l'", "O"), ("Italia", "B-X")], "Italia"),
        ("Elena's", [("Elena", "B-X"), ("'s", "I-X")], "Elena's"),
    ],
)
def test_conllu_entities_inside_multiword_tokens(write, form, parts, expected):
    rows = [(f"1-{len(parts)}", form, "_"), *((str(i), word, f"NER={tag}") for i, (word, tag) in enumerate(parts, 1))]
    path = conllu(write, [*rows, (str(len(parts) + 1), "tour", "NER=O")])
    assert entities_in(path) == [(expected, "X")]
    assert read_corpus(path, spacy.blank("en"))[0].reference.text == f"{form} tour"


def test_a_contraction_that_cannot_be_cut_is_reported(write):
    path = conllu(write, [("1-2", "du", "_"), ("1", "de", "NER=O"), ("2", "le", "NER=B-X"), ("3", "Havre", "NER=I-X")])
    with pytest.warns(UserWarning, match="inside a contraction.*line 1"):
        assert entities_in(path) == [("du Havre", "X")]


@pytest.mark.parametrize(
    "misc", ["SpaceAfter=No name={}", "name={} SpaceAfter=No", "SpaceAfter=No {}", "{}|SpaceAfter=No"]
)
def test_conllu_with_any_separator_in_misc(write, misc):
    path = conllu(
        write, [("1", "Elena", "name=B-Full name"), ("2", "Ruiz", misc.format("I-Full name")), ("3", ".", "_")]
    )
    assert entities_in(path) == [("Elena Ruiz", "Full name")]
    assert read_corpus(path, spacy.blank("en"))[0].reference.text == "Elena Ruiz."
