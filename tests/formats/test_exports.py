"""What labelling tools put into their exports beside the truth, and their quirks."""

import json

import pytest
import spacy

from spacy_semicrf import read_corpus

BLANK = spacy.blank("en")


def entities(path, **options):
    return [[f"{s.text}/{s.label_}" for s in e.reference.ents] for e in read_corpus(path, BLANK, **options)]


def jsonl(*records):
    return "\n".join(map(json.dumps, records))


def result(start, end, text, label="LOC"):
    return [{"type": "labels", "value": {"start": start, "end": end, "text": text, "labels": [label]}}]


OSLO, WRONG = result(3, 7, "Oslo"), result(0, 2, "to")
DATA = {"source": "a much longer field that is not the text", "note": "to Oslo"}
POINT = {"label": ["LOC"], "points": [{"start": 3, "end": 6, "text": "Oslo"}]}
SPAN = {"start": 3, "end": 7, "label": "LOC"}


@pytest.mark.parametrize(
    ("name", "records", "left_out"),
    [
        (
            "a.json",
            [
                {"id": 1, "data": DATA, "annotations": [{"result": OSLO}], "predictions": [{"result": WRONG}]},
                {"id": 2, "data": DATA, "annotations": [{"result": WRONG, "was_cancelled": True}]},
                {"id": 3, "data": DATA, "completions": [{"result": WRONG, "skipped": True}]},
                {
                    "id": 4,
                    "data": DATA,
                    "annotations": [],
                    "predictions": [{"result": WRONG}],
                    "drafts": [{"result": WRONG}],
                },
            ],
            3,
        ),
        (
            "a.json",
            [
                {"id": 1, "text": "to Oslo", "annotation_id": 1, "annotator": 1, "label": [OSLO[0]["value"]]},
                {"id": 2, "text": "to Oslo", "annotation_id": None, "annotator": None},
            ],
            1,
        ),
        (
            "a.jsonl",
            [
                {"content": "to Oslo", "annotation": [POINT]},
                {"content": "to Oslo", "annotation": None},
                {"content": "to Oslo", "annotation": [], "metadata": {"status": "skipped"}},
            ],
            2,
        ),
        ("a.jsonl", [{"text": "to Oslo", "spans": [SPAN]}, {"text": "to Oslo", "spans": [SPAN | {"score": 0.9}]}], 1),
        ("unknown.jsonl", [{"text": "to Oslo", "label": [[3, 7, "LOC"]]}, {"text": "to Oslo", "label": []}], 1),
        ("a.json", [["to Oslo", {"entities": [[3, 7, "LOC"]]}], None, ["to Oslo", {"cats": {"A": 1}}]], 2),
    ],
)
def test_what_nobody_confirmed_is_not_taught(write, name, records, left_out):
    with pytest.warns(UserWarning, match=f"{left_out} tasks were skipped"):
        assert entities(write(name, jsonl(*records))) == [["Oslo/LOC"]]


def test_of_several_annotations_the_ground_truth_or_the_latest_counts(write):
    early, late = {"created_at": "2024-01-01"}, {"created_at": "2024-02-01"}
    tasks = [
        {"id": 1, "data": DATA, "annotations": [{"result": WRONG, **early}, {"result": OSLO, **late}]},
        {
            "id": 2,
            "data": DATA,
            "annotations": [{"result": OSLO, "ground_truth": True, **early}, {"result": WRONG, **late}],
        },
    ]
    with pytest.warns(UserWarning, match="2 tasks have several annotations"):
        assert entities(write("a.json", json.dumps(tasks))) == [["Oslo/LOC"]] * 2


def test_where_a_text_does_not_show_how_offsets_count_the_file_or_the_tool_does_or_it_is_refused(write):
    doubtful = {"text": "🎉🎉 a b c", "label": [[5, 6, "X"]]}
    for plain, tool, expected in (([2, 6, "X"], "prodigy", "b/X"), ([3, 7, "X"], "doccano", "a/X")):
        path = write("a.jsonl", jsonl({"text": "🎉 Oslo now", "label": [plain]}, doubtful))
        assert entities(path) == [["Oslo/X"], [expected]]
        assert entities(write("a.jsonl", jsonl(doubtful)), format=tool) == [[expected]]
    assert entities(write("a.jsonl", jsonl(doubtful | {"Comments": []}))) == [["a/X"]]
    with pytest.raises(ValueError, match="line 1: the text has an emoji.*`format`"):
        entities(write("a.jsonl", jsonl(doubtful)))


LINKING = {"text": "Ann flew to Oslo", "spans": [{"start": 12, "end": 16, "label": "CITY"}], "answer": "accept"}


@pytest.mark.parametrize(
    ("fields", "id_"),
    [
        ({"_view_id": "choice", "accept": ["Q585"]}, "Q585"),
        ({"accept": [585]}, "585"),
        ({"_view_id": "choice", "accept": ["NIL_otherLink"]}, ""),
        ({"_view_id": "choice", "accept": ["Q585", "Q9"]}, ""),
        ({"_view_id": "classification"}, ""),
    ],
)
def test_a_prodigy_task_that_only_shows_a_span_says_nothing_of_other_words(write, fields, id_):
    (example,) = read_corpus(write("a.jsonl", jsonl(LINKING | fields)), BLANK)
    assert [(token.ent_iob_, token.ent_kb_id_) for token in example.reference] == [("", "")] * 3 + [("B", id_)]


def test_different_spans_under_two_keys_need_a_choice(write):
    path = write("a.jsonl", jsonl({"text": "to Oslo", "spans": [SPAN | {"start": 0}], "label": [[3, 7, "LOC"]]}))
    with pytest.raises(ValueError, match="line 1: it has different spans under 'spans' and 'label'.*`column`"):
        entities(path)
    assert entities(path, column="label") == [["Oslo/LOC"]]


@pytest.mark.parametrize("odd", ["O^O", "OO", "N/A"])
@pytest.mark.parametrize("tags", [("B-PER", "O"), ("PER-B", "PER-I")])
def test_odd_tags_do_not_turn_tags_into_labels(write, odd, tags):
    with pytest.raises(ValueError, match="line 1: expected a word and a tag"):
        entities(write("a.txt", f"a {odd}\n" * 5 + "b O\n" * 9 + "Ann {}\nLee {}\n".format(*tags)))


def test_a_plain_label_may_look_like_a_tag(write):
    content = "Ann PERSON\nLee PERSON\nin O\nOslo CITY\nat O\na@b.no E-MAIL\n"
    assert entities(write("a.txt", content)) == [["Ann Lee/PERSON", "Oslo/CITY", "a@b.no/E-MAIL"]]


@pytest.mark.parametrize(
    ("content", "text"),
    [
        ('text,label\n  to Oslo,"[[5, 9, ""LOC""]]"\n', "  to Oslo"),
        ('id;text;label\n1; to Oslo;"[[4, 8, ""LOC""]]"\n', " to Oslo"),
        ('id, text, label\n1, to Oslo, "[[3, 7, ""LOC""]]"\n', "to Oslo"),
        ('id,text,label\n1, "to Oslo, Norway", "[[3, 7, ""LOC""]]"\n', "to Oslo, Norway"),
        ('Labels, May\n\ntext,label\n" to Oslo\nnow","[[4, 8, ""LOC""]]"\n', " to Oslo\nnow"),
    ],
)
def test_a_cell_keeps_its_own_spaces_and_loses_those_typed_between_cells(write, content, text):
    (example,) = read_corpus(write("a.csv", content), BLANK)
    assert (example.text, [span.text for span in example.reference.ents]) == (text, ["Oslo"])


def test_labels_that_differ_only_in_case(write):
    with pytest.warns(UserWarning, match="LOC and Loc"):
        assert entities(write("a.conll", "Oslo B-LOC\nRome B-Loc\n")) == [["Oslo/LOC", "Rome/Loc"]]


def test_all_bad_records_are_reported_at_once(write):
    lines = ['{"text": "ab", "label": []}', '{"text": ', *['{"text": "ab", "label": [[0, 9, "X"]]}'] * 7]
    with pytest.raises(ValueError, match=r"(?s)8 records cannot be read.*line 2: not valid JSON.*line 6: the offsets"):
        read_corpus(write("a.jsonl", "\n".join(lines)), BLANK)


CONLLU = "\t_\t_\t_\t_\t0\t_\t_\t"
WEBANNO = (
    "#FORMAT=WebAnno TSV 3.2\n#T_SP=de.tudarmstadt.ukp.dkpro.core.api.lexmorph.type.pos.POS|PosValue\n"
    "#T_SP=de.tudarmstadt.ukp.dkpro.core.api.ner.type.NamedEntity|identifier|value\n\n#Text=ex-Oslo a_b\n"
    "1-1\t0-7\tex-Oslo\tNN\t_\t_\n1-1.1\t3-7\tOslo\t_\tQ1\tLOC\\_x\n1-2\t8-11\ta\\_b\tNN\t*\t*\n"
)


@pytest.mark.parametrize(
    ("name", "content", "options", "expected"),
    [
        ("a.txt", "Air\tORG\nFrance\tORG\nleft\tO\n", {}, [["Air France/ORG"]]),
        ("a.txt", "p53 B\ngene I\nis O\nBRCA B\n", {}, [["p53 gene/ENTITY", "BRCA/ENTITY"]]),
        ("a.txt", "Ann PER_B\nLee PER_I\nran O\n", {}, [["Ann Lee/PER"]]),
        ("a.txt", "Ann 1\nran 0\n", {"tag_names": ["O", "B-PER"]}, [["Ann/PER"]]),
        ("a.txt", "to O\nNew York B-LOC\nSan\xa0José B-LOC\n", {}, [["New York/LOC", "San\xa0José/LOC"]]),
        ("a.txt", "Ann NNP B-PER B-NP\nran VB O B-VP\n", {}, [["Ann/PER"]]),
        ("a.txt", "Ann B-PER Q1\nran O\nfar O\n", {}, [["Ann/PER"]]),
        ("a.txt", "Air B-ORG O\nFrance I-ORG B-LOC\n", {"column": 2}, [["France/LOC"]]),
        ("a.tsv", "word\tcoarse\tfine\nAnn\tB-PER\tB-DR\n", {"column": "Fine"}, [["Ann/DR"]]),
        (
            "a.tsv",
            '"a1"\t"Ann"\t"B-PER"\n"a1"\t"ran"\t"O"\n\n"a2"\t"Bo"\t"B-PER"\n"a2"\t"too"\t"O"\n',
            {},
            [["Ann/PER"], ["Bo/PER"]],
        ),
        ("a.conll", "-DOCSTART- -X- O\nAnn -X- _ B-PER\n\nBo -X- _ B-PER\n", {}, [["Ann/PER"], ["Bo/PER"]]),
        ("a.txt", "Ann/PERSON ran/O 1/2/O mile/O\n", {}, [["Ann/PERSON"]]),
        (
            "a.conllu",
            f"1\tRey{CONLLU}NE=B-PER\n2-3\tdel{CONLLU}_\n2\tde{CONLLU}NE=I-PER\n3\tel{CONLLU}NE=I-PER\n"
            f"4\tMar{CONLLU}NE=I-PER|SpaceAfter=No\n5\t!{CONLLU}NE=I-PER\n6\ty{CONLLU}_\n",
            {},
            [["Rey del Mar!/PER"]],
        ),
        ("a.tsv", WEBANNO, {}, [["Oslo/LOC_x"]]),
        ("a.xml", "<a><r><N>1</N> <S>Old</S>\n  <S>Mill</S></r></a>", {}, [["1/N", "Old Mill/S"]]),
        ("a.xml", '<a xmlns="urn:x"><s>to <L>Oslo</L></s></a>', {}, [["Oslo/L"]]),
        ("a.xml", "<a><s>hi</s><s><P>Ann</P> <P>Bo</P> ran</s></a>", {}, [[], ["Ann/P", "Bo/P"]]),
        ("a.py", 'import spacy\nL = "LOC"\nDATA = [("to Oslo", {"entities": [(3, 7, L)]})]', {}, [["Oslo/LOC"]]),
        (
            "a.json",
            json.dumps(
                {
                    "rasa_nlu_data": {
                        "common_examples": [
                            {"text": "hi"},
                            {"text": "to Oslo", "entities": [{"start": 3, "end": 7, "entity": "LOC", "value": "OSL"}]},
                        ]
                    }
                }
            ),
            {},
            [[], ["Oslo/LOC"]],
        ),
        ("a.jsonl", jsonl({"text": "to Oslo", "labels": ["news"], "label": [[3, 7, "LOC"]]}), {}, [["Oslo/LOC"]]),
    ],
)
def test_quirks(write, name, content, options, expected):
    assert entities(write(name, content), **options) == expected


def test_of_several_columns_the_outer_entities_are_read_and_it_is_said(write):
    with pytest.warns(UserWarning, match="Column 1 was read"):
        assert entities(write("a.txt", "Air B-ORG O\nFrance I-ORG B-LOC\n")) == [["Air France/ORG"]]


@pytest.mark.parametrize(
    ("name", "content", "options", "message"),
    [
        ("a.jsonl", '{"tokens": ["a"], "ner_tags": [1]}', {}, "'ner_tags' are numbers.*`tag_names`"),
        ("a.jsonl", '{"tokens": ["a"], "ner_tags": [1]}', {"tag_names": ["O"]}, "names only 0 to 0"),
        ("a.jsonl", '{"tokens": ["a", "b"], "ner_tags": ["O"]}', {}, "line 1: expected a tag for each of the 2"),
        ("a.jsonl", '{"tokenized_text": ["a"], "ner": [[0, 1, "X"]]}', {}, "line 1: the span 0:1"),
        ("a.csv", "text,label\nto Oslo,[]\nOslo, Norway,[]\n", {}, "line 3: more cells"),
        (
            "a.tsv",
            WEBANNO.replace("api.lexmorph.type.pos.POS|PosValue", "x|value")
            .replace("NamedEntity", "Own")
            .replace("dkpro.core.", ""),
            {},
            "may be in.*`column`",
        ),
        ("a.yml", "nlu:\n- intent: go\n  examples: |\n    - a\n    b\n", {}, "intent 'go', example 2"),
        ("a.txt", "Ann 1\nran 0\n", {}, "are numbers.*--tag-names"),
        ("a.txt", "Ann B-PER\n", {"format": "klingon"}, "`format`.*brat, columns"),
        ("a.py", 'DATA = [("a", {"entities": [(0, exit(), "X")]})]', {}, "line 1.*never run"),
        ("a.xml", '<d><text>Ann</text><tags><P start="0" end="3"/></tags></d>', {}, "given by offsets"),
        ("a.xml", "<d>\nR&D <P>Ann</P></d>", {}, "line 2: not valid XML"),
        ("a.txt", "1|t|to Oslo\n1|a|\n1\t2\t6\tOslo\tLOC\n", {}, "line 3: the offsets 2:6 give ' Osl'"),
        ("a.json", '[{"paragraphs": [{"sentences": [{"tokens": [{}]}]}]}]', {}, "item 1.*spaCy's converter"),
    ],
)
def test_what_cannot_be_read_for_certain_is_refused(write, name, content, options, message):
    with pytest.raises(ValueError, match=message):
        read_corpus(write(name, content), BLANK, **options)


def test_a_brat_folder(tmp_path):
    files = {
        "a.txt": "New\nYork grew, as did east and west Oslo",
        "a.ann": "T1\tLOC 0 3;4 8\tNew York\nT2\tGrowth 9 13\tgrew\nE1\tGrowth:T2 Theme:T1\n"
        "T3\tLOC 22 26;36 40\teast Oslo\n",
        "b.txt": "Not begun",
        ".hidden.ann": "nonsense",
        "annotation.conf": "[entities]",
    }
    for name, content in files.items():
        (tmp_path / name).write_bytes(content.encode())
    with pytest.warns(UserWarning) as caught:
        (example,) = read_corpus(tmp_path, BLANK)
    assert "no .ann file" in str(caught[1].message) and "in pieces" in str(caught[0].message)
    assert "".join(token.ent_iob_ or "?" for token in example.reference) == "BIIOOOO?OO?"


def test_the_reader_of_a_config_takes_the_settings(write):
    path = write("a.dat", "word,mine\nAnn,1\nran,0\n")
    reader = {"@readers": "spacy_semicrf.Corpus.v1", "path": str(path), "column": "mine", "format": "columns"}
    read = spacy.registry.resolve({"train": reader | {"tag_names": ["O", "PER"]}})["train"]
    assert [span.text for example in read(BLANK) for span in example.reference.ents] == ["Ann"]
