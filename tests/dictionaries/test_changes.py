"""Lists that change after training: the list is the authority on ids, and the latest word wins."""

import pytest
from marked_up import found, in_frames, labelled, loaded_again, model
from toy import invented

from spacy_semicrf.dictionaries import lists
from spacy_semicrf.formats import saved

FRAMES = ["{} wins a large order", "Analysts upgrade {} again"]
NAMES = invented(20, 71, (1,))
ENTRIES = [(name, f"F{i}") for i, name in enumerate(NAMES)]
TWINS = [("Marlowe Industries", "M1"), ("Marlow Industries", "M2"), ("Marlowe Ind", "M1")]
LINES = in_frames(FRAMES, [f"{name}|{id_}" for name, id_ in ENTRIES[:8]], "ORG")


def id_of(nlp, name):
    return dict(found(nlp, FRAMES[0].format(name))).get(name, "")


@pytest.fixture(params=["small", "large"])
def taught(request, monkeypatch):
    """The labels have taught that "Bigco" is F0. The index of a large list is not built anew at a removal."""
    if request.param == "large":
        monkeypatch.setattr(lists, "_SMALL_PART", 5)
    return model({"ORG": ENTRIES + TWINS}, LINES + in_frames(FRAMES, ["Bigco|F0"], "ORG"))


@pytest.mark.parametrize("is_replaced", [False, True])
def test_a_removed_name_gets_no_id_of_one_like_it(taught, is_replaced):
    nlp, ner = taught
    assert id_of(nlp, "Marlowe Industries") == "M1"
    if is_replaced:
        ner.add_dictionary("ORG", ENTRIES + TWINS[1:2])
    else:
        ner.remove_entries("ORG", ids=["M1"])
    for each in (nlp, loaded_again(nlp)):
        assert [id_of(each, name) for name, _ in TWINS] == ["", "M2", ""]
    ner.fit([labelled(nlp, line) for line in LINES])
    assert [id_of(nlp, name) for name, _ in TWINS] == ["", "M2", ""]
    ner.add_entries("ORG", TWINS[:1])
    assert id_of(nlp, "Marlowe Industries") == "M1"


def test_a_single_name_is_removed_and_its_entry_stays(taught):
    nlp, ner = taught
    ner.remove_entries("ORG", names=["marlowe industries"])
    assert [id_of(nlp, name) for name, _ in TWINS] == ["", "M2", "M1"]


def test_a_removed_entry_takes_its_labelled_names_along(taught):
    nlp, ner = taught
    assert id_of(nlp, "Bigco") == "F0"
    ner.remove_entries("ORG", ids=["F0"])
    assert [id_of(nlp, name) for name in ("Bigco", NAMES[0], NAMES[1])] == ["", "", "F1"]


def readable(state):
    """Yield the text and the bytes in a saved state."""
    if isinstance(state, str | bytes):
        yield str(state).lower()
    elif isinstance(state, dict | list):
        for each in [*state, *state.values()] if isinstance(state, dict) else state:
            yield from readable(each)


@pytest.mark.parametrize("removal", [{"ids": ["Z1"]}, {"names": ["Zebulon Quarry"]}])
def test_a_removed_name_is_not_saved(taught, removal):
    nlp, ner = taught
    ner.add_entries("ORG", [("Zebulon Quarry", "Z1")])
    assert "zebulon" in " ".join(readable(saved.load(ner.to_bytes(), "it")))
    ner.remove_entries("ORG", **removal)
    assert "zebulon" not in " ".join(readable(saved.load(ner.to_bytes(), "it")))
    loaded = loaded_again(nlp)
    assert [id_of(loaded, name) for name in ("Zebulon Quarry", *NAMES)] == ["", *dict(ENTRIES).values()]


def test_a_withdrawn_answer_is_not_saved(taught):
    nlp, ner = taught
    ner.accept("Zebulon Quarry", id="F3")
    ner.fit([labelled(nlp, line) for line in LINES])
    del ner.reviews["Zebulon Quarry"]
    assert "zebulon" not in " ".join(readable(saved.load(ner.to_bytes(), "it")))


def test_removing_what_is_not_there_is_reported(taught):
    _, ner = taught
    with pytest.warns(UserWarning, match="lacks 2 .*Nobody"):
        ner.remove_entries("ORG", ids=["F0", "X"], names=["Nobody"])
    with pytest.raises(ValueError, match="must be a list"):
        ner.remove_entries("ORG", ids="F1")
    with pytest.raises(ValueError, match="no list 'firms'"):
        ner.remove_entries("firms", ids=["F1"])


def test_labelled_names_follow_a_renumbering(taught):
    nlp, ner = taught
    ner.add_dictionary("ORG", [(name, f"F{i + 1}") for i, name in enumerate(NAMES)])
    assert [id_of(nlp, name) for name in (NAMES[0], NAMES[1], "Bigco")] == ["F1", "F2", "F1"]


def test_an_added_entry_beats_a_labelled_id(taught):
    nlp, ner = taught
    ner.add_entries("ORG", [("Bigco", "NEW")])
    assert id_of(nlp, "Bigco") == "NEW"


def test_an_update_corrects_an_id(taught):
    nlp, _ = taught
    nlp.update([labelled(nlp, FRAMES[0].format("[Bigco|ORG|F3]"))])
    assert id_of(nlp, "Bigco") == "F3"


OBO = "[Term]\nid: X:1\nname: Bravo Works\nalt_id: X:7\n\n[Term]\nid: X:2\nname: Other\n\n" + "".join(
    f"[Term]\nid: X:{old}\nname: gone\nis_obsolete: true\nreplaced_by: X:{new}\n\n" for old, new in ((8, 9), (9, 1))
)


@pytest.mark.parametrize(
    ("name", "content", "former"),
    [
        ("a.csv", "old_id,id,name\nX:7|X:8,X:1,Bravo Works\n,X:2,Other\n", "X:8"),
        ("a.jsonl", '{"id": "X:1", "name": "Bravo Works", "former_ids": ["X:7", "X:8"]}\n', "X:8"),
        ("a.obo", OBO, "X:7"),
        ("a.obo", OBO, "X:8"),
    ],
)
def test_labels_with_a_former_id_teach_the_present_one(tmp_path, name, content, former):
    (tmp_path / name).write_text(content)
    nlp, _ = model({"ORG": tmp_path / name}, in_frames(FRAMES, [f"Alpha Mills|{former}", "Bravo Works|X:1"], "ORG"))
    assert id_of(nlp, "Alpha Mills") == "X:1"


def test_a_former_id_counts_in_scores(tmp_path):
    rows = "".join(f"{name},{id_},OLD{id_}\n" for name, id_ in ENTRIES)
    (tmp_path / "a.csv").write_text(f"name,id,old_id\n{rows}")
    lines = in_frames(FRAMES, [f"{name}|OLD{id_}" for name, id_ in ENTRIES], "ORG")
    nlp, ner = model({"ORG": tmp_path / "a.csv"}, lines)
    examples = [labelled(nlp, line) for line in lines]
    assert nlp.evaluate(examples)["nel_micro_f"] == ner.cross_validate(examples)["nel_micro_f"] == 1
    assert nlp.evaluate([labelled(nlp, FRAMES[0].format(f"[{NAMES[0]}|ORG|OLDF1]"))])["nel_micro_f"] == 0


def test_stale_ids_get_a_warning_and_the_list_decides():
    stale = in_frames(FRAMES, [f"{name}|OLD{id_}" for name, id_ in ENTRIES[8:14]], "ORG")
    with pytest.warns(UserWarning, match="former_id_column"):
        nlp, _ = model({"ORG": ENTRIES}, LINES + stale)
    assert [id_of(nlp, name) for name in NAMES] == [id_ for _, id_ in ENTRIES]
