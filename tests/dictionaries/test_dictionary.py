from collections import Counter
from types import MappingProxyType

import pytest
import spacy
from toy import CITIES, copy_of, explain, output


def test_new_entries_and_replaced_lists_count_at_once_and_are_saved(nlp, tmp_path):
    copy, ner = copy_of(nlp)
    before = explain(copy, "Nusantara").score
    ner.add_entries("cities", [("Nusantara", "42")])
    assert explain(copy, "Nusantara").score > before + 1
    copy.to_disk(tmp_path)
    assert output(spacy.load(tmp_path)("I like Nusantara ."))[0][2:4] == ("CITY", "42")
    ner.add_dictionary("cities", CITIES)
    assert explain(copy, "Nusantara").score == before


def test_bad_entries_change_nothing(nlp):
    copy, ner = copy_of(nlp)
    for entries, message in (("Oslo", "list of names"), (["Oslo", 3.5], "3.5"), (["Oslo", "x" * 2000], "characters")):
        with pytest.raises(ValueError, match=message):
            ner.add_entries("cities", entries)
    with pytest.raises(ValueError, match="no list 'towns'"):
        ner.add_entries("towns", ["Oslo"])
    assert explain(copy, "Oslo").matches == []


@pytest.mark.parametrize(
    ("entries", "id_"),
    [
        ({"Nusantara": "Q1", "Oslo": None}, "Q1"),
        (MappingProxyType({"Nusantara": 7}), "7"),
        (Counter(["Nusantara"]), ""),
        (dict.fromkeys(["Nusantara"], True), ""),
        (dict.fromkeys(["Nusantara"]), ""),
    ],
)
def test_a_mapping_gives_ids_unless_it_is_a_tally_or_a_set(nlp, entries, id_):
    copy, ner = copy_of(nlp)
    for add in (ner.add_entries, ner.add_dictionary):
        add("cities", entries)
        assert explain(copy, "Nusantara").matches[0][1:4] == ("Nusantara", id_, "exact")


def test_a_mapping_to_other_things_gives_names_and_a_warning(nlp):
    copy, ner = copy_of(nlp)
    with pytest.warns(UserWarning, match="not all ids.*Nusantara"):
        ner.add_entries("cities", {"Nusantara": {"country": "ID"}})
    assert explain(copy, "Nusantara").matches[0][1:3] == ("Nusantara", "")
