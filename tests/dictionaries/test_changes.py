"""Lists that change after training: the list is the authority on ids, and the latest word wins."""

import pytest
from marked_up import found, in_frames, labelled, loaded_again, model
from toy import invented

FRAMES = ["{} wins a large order", "Analysts upgrade {} again"]
NAMES = invented(20, 71, (1,))
ENTRIES = [(name, f"F{i}") for i, name in enumerate(NAMES)]
TWINS = [("Marlowe Industries", "M1"), ("Marlow Industries", "M2"), ("Marlowe Ind", "M1")]
LINES = in_frames(FRAMES, [f"{name}|{id_}" for name, id_ in ENTRIES[:8]], "ORG")


def id_of(nlp, name):
    return dict(found(nlp, FRAMES[0].format(name))).get(name, "")


@pytest.fixture
def taught():
    """The labels have taught that "Bigco" is F0."""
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


def test_stale_ids_get_a_warning_and_the_list_decides():
    stale = in_frames(FRAMES, [f"{name}|OLD{id_}" for name, id_ in ENTRIES[8:14]], "ORG")
    with pytest.warns(UserWarning, match="former_id_column"):
        nlp, _ = model({"ORG": ENTRIES}, LINES + stale)
    assert [id_of(nlp, name) for name in NAMES] == [id_ for _, id_ in ENTRIES]
