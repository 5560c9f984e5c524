"""What a saved pipeline holds. Rare words are planted in every kind of input, and sought in all that is saved."""

import json
import random
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import spacy
from spacy.strings import StringStore, get_string_id
from spacy.training import Example
from stand_in import app
from toy import CITIES, TEXTS, VARIANTS, blank, examples_of, explain, misc, output, run, sentences

from spacy_semicrf.formats import saved

PLACES = ("outside", "entity", "long form", "raw", "twice", "unlabelled", "context", "pool", "dev", "update")
CONFIGS = VARIANTS | {
    "similar segments": {"features": {"similar_words": misc("SimilarWords", segments=True, dense=False)}}
}


def planted(seed):
    rng = random.Random(seed)
    return {place: "Q" + "".join(rng.choices("bcdfghjklmnpqrstvwxz", k=11)) for place in PLACES}


def labelled_rows(words):
    city, id_ = CITIES[6]
    return sentences(30) + [
        (f"Write to {words['outside']}@example.org , dear {words['outside']} .", []),
        (f"{words['entity']} lives in {city} .", [(0, 12, "PERSON"), (22, 22 + len(city), "CITY", id_)]),
        (f"In {words['long form']} Berlin (QB) , QB is big .", [(30, 32, "CITY", id_)]),
    ]


def as_examples(nlp, rows):
    references = [nlp.make_doc(text) for text, _ in rows]
    for doc, (_, spans) in zip(references, rows, strict=True):
        doc.set_ents([doc.char_span(*span[:3], kb_id="".join(span[3:])) for span in spans], default="outside")
    return [Example(nlp.make_doc(doc.text), doc) for doc in references]


def list_in(folder, words):
    rows = (f"{name},{id_},Dr {words['context']} {'AB'[i % 2]}\n" for i, (name, id_) in enumerate(CITIES))
    (path := folder / "cities.csv").write_text("name,id,prescriber\n" + "".join(rows), "utf-8")
    return path


def raw_texts(words, place):
    return [*TEXTS, f"She lives in Berlin with {words[place]} .", *[f"Note that {words['twice']} is in Berlin ."] * 6]


def readable_parts(value):
    """Yield all that a loaded state holds as bytes: its strings, and its arrays also as code points."""
    if isinstance(value, dict):
        value = list(value.items())
    if isinstance(value, list | tuple):
        for item in value:
            yield from readable_parts(item)
    elif isinstance(value, np.ndarray):
        yield value.tobytes().replace(b"\0", b"")
    else:
        yield bytes(value) if isinstance(value, bytes | memoryview) else str(value).encode(errors="replace")


def found_in(files, words):
    """Return the places whose word, or half of it as a typo leaves it, is in any of some (name, bytes)."""
    parts = []
    for name, data in files:
        parts += [data, *(readable_parts(saved.load(data, name)) if name.endswith("model.semicrf") else ())]
    text = b"\n".join(parts).lower()
    return [
        place for place, word in words.items() if any(half.lower().encode() in text for half in (word[:7], word[5:]))
    ]


def files_in(folder):
    return [(path.name, path.read_bytes()) for path in Path(folder).rglob("*") if path.is_file()]


def test_the_search_finds_what_is_there(tmp_path):
    words, nlp = planted(0), blank()
    ner = nlp.add_pipe("semicrf_ner", config={"features": {"internal": misc("InternalDictionary", readable=True)}})
    ner.add_dictionary("names", [f"{words['context']} {number}" for number in range(500)] + [CITIES[6]])
    ner.fit(as_examples(nlp, labelled_rows(words)))
    assert found_in([("model.semicrf", ner.to_bytes())], words) == ["entity", "context"]


@pytest.mark.parametrize("config", CONFIGS.values(), ids=CONFIGS)
def test_no_rare_word_is_saved(tmp_path_factory, config):
    folder, words, nlp = tmp_path_factory.mktemp("private"), planted(str(config)), blank()
    ner = nlp.add_pipe("semicrf_ner", config=config)
    ner.add_dictionary("cities", list_in(folder, words), label="CITY")
    ner.add_unlabelled(raw_texts(words, "unlabelled") * 2)
    assert found_in([("model.semicrf", ner.to_bytes())], words) == []
    ner.fit(as_examples(nlp, labelled_rows(words)), texts=raw_texts(words, "raw"))
    nlp.update(as_examples(nlp, [(f"Tell {words['update']} now .", [(5, 17, "PERSON")])]))
    pool = [f"I like {words['pool']} ."]
    assert ner.suggest(pool, 5)

    nlp.to_disk(folder / "model")
    assert set(found_in(files_in(folder / "model"), words)) == {"outside", "entity", "long form", "update"}
    StringStore().to_disk(folder / "model/vocab/strings.json")  # as the manual says, for the Docs that were made here
    assert found_in(files_in(folder / "model"), words) == []
    loaded, texts = spacy.load(folder / "model"), [*TEXTS, *(text for text, _ in labelled_rows(words))]
    assert list(map(output, loaded.pipe(texts))) == list(map(output, nlp.pipe(texts)))


def test_raw_text_and_copies_leave_no_words_in_the_app_or_the_teacher(nlp):
    words, student = planted(1), app()
    ner, examples = student.add_pipe("semicrf_ner"), examples_of(student, sentences(30))
    list(student.pipe((example.reference.text for example in examples), disable=["semicrf_ner"]))
    before = [set(each.vocab.strings) | {"text", "\n", "\t"} for each in (student, nlp)]
    ner.fit(examples, texts=raw_texts(words, "raw"), teacher=nlp)
    assert ner.crf.head and [
        set(each.vocab.strings) - old for each, old in zip((student, nlp), before, strict=True)
    ] == [set(), set()]


def test_nothing_is_saved_in_the_order_of_the_text():
    note = [f"w{letter}{other}" for letter in "abcd" for other in "abcdefg"]
    nlp = blank()
    ner = nlp.add_pipe("semicrf_ner")
    ner.add_unlabelled([" ".join(note)] * 2 + TEXTS)
    ner.fit(examples_of(nlp, sentences(30)))
    model = saved.load(ner.to_bytes(), "")["model"]
    keys = model["featuriser"]["groups"]["similar_words"]["sources"]["text"]["space"]["keys"].view(np.uint64).tolist()
    places = [keys.index(get_string_id(word)) for word in note]
    assert abs(np.corrcoef(places, range(len(note)))[0, 1]) < 0.6
    assert model["featuriser"]["resources"]["unlabelled"] is None
    assert all((keys[1:] > keys[:-1]).all() for name, keys in model["weights"]["keys"].items() if name != "transition")


def test_explain_shows_only_common_words_as_similar_ones():
    nlp, words = blank(), planted(2)
    ner = nlp.add_pipe("semicrf_ner")
    ner.add_unlabelled(TEXTS + [f"He moved to {name} last year ." for name in (words["entity"], "Twinton")] * 5)
    ner.fit(examples_of(nlp, sentences(30) + [(f"I like {words['entity']} .", [(7, 19, "CITY")])]))
    said = " ".join(dict(explain(nlp, "Twinton").contributions))
    assert "Twinton is like" in said and words["entity"] not in said


def test_text_that_is_added_after_each_loading_gets_vectors_of_its_own():
    nlp = blank()
    ner = nlp.add_pipe("semicrf_ner")
    for part in (TEXTS[:14], TEXTS[14:28], TEXTS[28:]):
        ner.add_unlabelled(part)
        ner.from_bytes(ner.to_bytes())
    for _ in range(2):
        ner.fit(examples_of(nlp, sentences(20)))
        said = " ".join(dict(explain(nlp, "Berlin").contributions))
        assert set(re.findall(r"meaning, by the ([\w ]+),", said)) == {"text", "earlier text", "earlier text 2"}


def write_inputs(folder, words):
    for name, rows in (("train", labelled_rows(words)), ("dev", [(f"I like {words['dev']} .", []), *sentences(5, 1)])):
        records = ({"text": text, "label": [span[:3] for span in spans]} for text, spans in rows)
        (folder / f"{name}.jsonl").write_text("".join(json.dumps(record) + "\n" for record in records))
    for place in ("raw", "unlabelled"):
        (folder / f"{place}.txt").write_text("\n".join(raw_texts(words, place)), "utf-8")
    return [
        *(
            folder / "train.jsonl",
            "--dev",
            folder / "dev.jsonl",
            "--dictionary",
            f"{list_in(folder, words)},label=CITY",
        ),
        *("--texts", folder / "raw.txt", "--unlabelled", folder / "unlabelled.txt"),
    ]


@pytest.mark.parametrize("base", [None, "the app", "one of ours"])
def test_the_command_saves_no_rare_word(tmp_path, base):
    words, options = planted(3), []
    if base:
        nlp = app()
        if base == "one of ours":
            nlp.add_pipe("semicrf_ner").fit(examples_of(nlp, [*sentences(20), (words["update"], [])]))
        nlp.to_disk(tmp_path / "base")
        options = ["--base", tmp_path / "base"]
    run("semicrf", "train", *write_inputs(tmp_path, words), *options, "-o", tmp_path / "model")
    assert found_in(files_in(tmp_path / "model"), words) == []
    assert "CITY" in [span.label_ for span in spacy.load(tmp_path / "model")(" ".join(TEXTS)).ents]


@pytest.mark.slow
def test_nor_does_a_wheel_on_a_stock_pipeline_hold_one(tmp_path, stock):
    pytest.importorskip("build")
    words, base = planted(4), stock("en_core_web_sm")
    run("semicrf", "train", *write_inputs(tmp_path, words), "--base", base, "-o", tmp_path / "model")
    (tmp_path / "out").mkdir()
    command = [sys.executable, "-m", "spacy", "package", tmp_path / "model", tmp_path / "out", "--build", "wheel"]
    subprocess.run(command, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.rglob("*.whl"))) as wheel:
        assert found_in([(name, wheel.read(name)) for name in wheel.namelist()], words) == []

    StringStore().to_disk(tmp_path / "model/vocab/strings.json")
    tags = [
        [(each.tag_, each.dep_, each.lemma_, str(each.morph)) for each in spacy.load(path)(TEXTS[0])]
        for path in (base, tmp_path / "model")
    ]
    assert tags[0] == tags[1]
