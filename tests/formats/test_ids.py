"""The ids of labelled entities, in each format that has them."""

import json

import pytest
from spacy.tokens import Span
from spacy.training import Example
from toy import blank, run

from spacy_semicrf import read_corpus

TEXT = "To New York or Rome"
SPANS = [{"start": 3, "end": 11, "label": "L", "kb_id": "Q60"}, {"start": 15, "end": 19, "label": "L", "id": 7}]
RASA = [
    {"start": 3, "end": 11, "entity": "L", "value": "Q60"},
    {"start": 15, "end": 19, "entity": "L", "value": "rome"},
]
ANNOTATION = {"entities": [(3, 11, "L"), (15, 19, "L")], "links": {(3, 11): {"Q1": 0.0, "Q60": 1.0}}}
WEBANNO = """#FORMAT=WebAnno TSV 3.3
#T_SP=de.tudarmstadt.ukp.dkpro.core.api.ner.type.NamedEntity|identifier|value


#Text=To New York or Rome
1-1\t0-2\tTo\t_\t_
1-2\t3-6\tNew\tQ60[1]\tL[1]
1-3\t7-11\tYork\tQ60[1]\tL[1]
1-4\t12-14\tor\t_\t_
1-5\t15-19\tRome\t*\tL
"""
FILES = {
    "a.jsonl": json.dumps({"text": TEXT, "spans": SPANS}),
    "a.py": f"DATA = {[(TEXT, ANNOTATION)]}",
    "a.pubtator": f"1|t|{TEXT}\n1|a|\n1\t3\t11\tNew York\tL\tQ60\n1\t15\t19\tRome\tL\tQ220+Q221\tRome\n",
    "a.tsv": WEBANNO,
    "a.xml": '<r><s>To <L ref="Q60">New York</L> or <L id="7">Rome</L></s></r>',
    "a.yml": 'nlu:\n- intent: go\n  examples: |\n    - To [New York]{"entity": "L", "value": "Q60"} or [Rome](L)\n',
    "a.md": "## intent:go\n- To [New York](L:Q60) or [Rome](L:Rome)\n",
    "a.json": json.dumps({"rasa_nlu_data": {"common_examples": [{"text": TEXT, "entities": RASA}]}}),
}


def ids_in(path):
    return [(span.text, span.kb_id_) for span in read_corpus(path, blank())[0].reference.ents]


@pytest.mark.parametrize("name", FILES)
def test_ids_are_kept(tmp_path, name):
    (tmp_path / name).write_text(FILES[name])
    assert ids_in(tmp_path / name) == [("New York", "Q60"), ("Rome", "")]


def test_brat(tmp_path):
    (tmp_path / "a.txt").write_text(TEXT)
    (tmp_path / "a.ann").write_text(
        "N1\tReference T1 Wikidata:Q60\tNew York\nT1\tL 3 11\tNew York\nT2\tL 15 19\tRome\n"
    )
    assert ids_in(tmp_path) == [("New York", "Wikidata:Q60"), ("Rome", "")]


def test_the_commands_score_and_audit_them(tmp_path, files):
    names = [("Berlin", "C6"), ("Reading", "C1"), ("Mobile", "C2"), ("Berlin", "C6"), ("Berlin", "C1")]
    rows = [
        {"text": f"To {name} {when}", "spans": [{"start": 3, "end": 3 + len(name), "label": "CITY", "kb_id": id_}]}
        for (name, id_), when in zip(names, ["now", "soon", "later", "today", "again"], strict=True)
    ]
    (corpus := tmp_path / "a.jsonl").write_text("\n".join(map(json.dumps, rows)))
    inputs = corpus, "--lang=xx", "--dictionary", files / "cities.csv"
    printed = run("semicrf", "train", *inputs, "--dev", corpus, "-o", tmp_path / "m").stdout
    assert next(line for line in printed.splitlines() if line.startswith("ids")).split()[4] == "5"
    assert f'"Berlin": 2x id C6, but 1x id C1 ({corpus}, line 5)' in run("semicrf", "audit", *inputs).stdout
    table = run("semicrf", "tag", tmp_path / "m", "--output-format=csv", stdin="To Reading now").stdout.splitlines()
    assert table[0].endswith("confidence,other_fields,kb_name,kb_probability") and ",,Reading,0." in table[1]


def trained_on(listed, labelled):
    """Train on texts where "fits" has this id. The list has only "seizure"."""
    nlp, examples = blank(), []
    ner = nlp.add_pipe("semicrf_ner")
    ner.add_dictionary("signs", [("seizure", listed)], label="SIGN")
    for text in ("He has fits at night", "He had fits at times", "He had seizure at times"):
        reference = nlp.make_doc(text)
        reference.ents = [Span(reference, 2, 3, "SIGN", kb_id=labelled)]
        examples.append(Example(nlp.make_doc(text), reference))
    ner.fit(examples)
    return nlp, examples


@pytest.mark.parametrize(
    "forms",
    [
        ("HP:0001250", "http://purl.obolibrary.org/obo/HP_0001250", "HP_0001250", "hp:0001250"),
        ("3143244", "https://sws.geonames.org/3143244/", "geonames:3143244"),
        ("Q585", "http://www.wikidata.org/entity/Q585", "<https://www.wikidata.org/wiki/Q585>"),
    ],
)
def test_an_id_is_the_same_in_its_standard_forms(forms):
    for listed, labelled in (*((forms[0], other) for other in forms[1:]), (forms[1], forms[0])):
        nlp, examples = trained_on(listed, labelled)
        assert [span.kb_id_ for span in nlp("He has fits at night").ents] == [listed]
        assert nlp.evaluate(examples)["nel_micro_f"] == 1


def test_another_registers_id_is_unlisted_and_nil_is_none():
    with pytest.warns(UserWarning, match="1 of the 1 ids .* are in no list"):
        trained_on("HP:0001250", "MP:0001250")
    nlp, examples = trained_on("12", "NIL")
    assert "nel_micro_f" not in nlp.evaluate(examples)


def test_pubtators_species_is_no_part_of_an_id(write):
    assert ids_in(write("a.txt", "1|t|Trp53\n1|a|\n1\t0\t5\tTrp53\tGene\t22059(Tax:10090)\n")) == [("Trp53", "22059")]
