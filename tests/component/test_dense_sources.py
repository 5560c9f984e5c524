"""Learning from the pipeline's vectors, tensor and entities."""

import random

import numpy as np
import pytest
import spacy
from spacy.language import Language
from spacy.training import Example
from spacy.vectors import Vectors
from stand_in import AS_WANTED, TEXT, app, app_rows, drug_rows, row, with_drugs
from toy import blank, ents, examples_of, f1, invented, output, run_updates

NAMES = invented(200, 31, (1,))
TOWNS = set(random.Random(0).sample(NAMES, 100))
ROWS = [row("I like {} .", name, "CITY" if name in TOWNS else None) for name in NAMES]
TRAIN, TEST = ROWS[:120], ROWS[120:]


def vector_of(word):
    rng = np.random.default_rng(list(word.lower().encode()))
    return np.append(rng.normal(size=7), 4.0 * (word.title() in TOWNS)).astype(np.float32)


@Language.component("tests_sets_tensor")
def sets_tensor(doc):
    doc.tensor = np.array([vector_of(token.text) for token in doc])
    return doc


def knowing_towns(source, **config):
    """A pipeline in which that source alone tells the towns."""
    nlp = blank()
    if source == "doc.tensor":
        nlp.add_pipe("tests_sets_tensor", name="source")
    elif source == "the earlier entities":
        patterns = [{"label": "PLACE", "pattern": [{"LOWER": town.lower()}]} for town in TOWNS]
        nlp.add_pipe("entity_ruler", name="source").add_patterns(patterns)
        config["overwrite_ents"] = True
    else:
        keys = [nlp.vocab.strings.add(name.lower()) for name in NAMES]
        nlp.vocab.vectors = Vectors(data=np.array(list(map(vector_of, NAMES))), keys=keys)
    return nlp, nlp.add_pipe("semicrf_ner", config=config)


@pytest.mark.parametrize("source", ["doc.tensor", "the earlier entities", "the word vectors"])
def test_each_source_is_learned_from_also_in_lower_case_and_after_saving(source, tmp_path):
    nlp, ner = knowing_towns(source)
    ner.fit(examples_of(nlp, TRAIN))
    assert f1(nlp, TEST) > 0.95 and f1(nlp, [(text.lower(), spans) for text, spans in TEST]) > 0.95
    texts = [text for text, spans in TEST if spans]
    why = ner.explain(nlp(texts[0]).ents[0])
    assert dict(why.summary)[source] > 1 and sum(dict(why.summary).values()) == pytest.approx(why.score, abs=1e-3)
    nlp.to_disk(tmp_path)
    assert list(map(output, spacy.load(tmp_path).pipe(texts))) == [output(nlp(text)) for text in texts]


def test_one_setting_turns_them_off():
    nlp, ner = knowing_towns("doc.tensor", learn_from_pipeline=False)
    ner.fit(examples_of(nlp, TRAIN))
    assert f1(nlp, TEST) < 0.75


@pytest.mark.parametrize("annotates", [[], ["source"]])
def test_updates_learn_from_them_whether_or_not_the_component_annotates(annotates):
    nlp, _ = knowing_towns("doc.tensor")
    examples = examples_of(nlp, TRAIN)
    nlp.initialize(lambda: examples[:100])
    for batch in [examples[:60], examples[60:]] * 5:
        nlp.update(batch, annotates=annotates)
    assert f1(nlp, TEST) > 0.9  # it is under 0.75 without them


def test_merging_tokens_is_no_change_of_the_vectors(tmp_path):
    nlp, ner = knowing_towns("the word vectors")
    ner.fit(examples_of(nlp, TRAIN))
    texts = [text for text, _ in TEST]
    before, rows = list(map(output, nlp.pipe(texts))), len(nlp.vocab.vectors.data)
    with (doc := nlp.make_doc(" ".join(NAMES[:2]))).retokenize() as retokenizer:
        retokenizer.merge(doc[:])
    nlp.to_disk(tmp_path)
    assert len(nlp.vocab.vectors.data) > rows
    assert list(map(output, nlp.pipe(texts))) == list(map(output, spacy.load(tmp_path).pipe(texts))) == before


def test_vectors_are_looked_up_by_their_own_attribute():
    nlp = blank()
    spellings = [f"q{number}" for number in range(len(NAMES))]
    for name, spelling in zip(NAMES, spellings, strict=True):
        nlp.vocab[name].norm_ = spelling
    keys = list(map(nlp.vocab.strings.add, spellings))
    nlp.vocab.vectors = Vectors(data=np.array(list(map(vector_of, NAMES))), keys=keys, attr="NORM")
    nlp.add_pipe("semicrf_ner").fit(examples_of(nlp, TRAIN))
    assert f1(nlp, TEST) > 0.95


def test_the_labelling_loop_and_a_student_use_them():
    nlp, ner = knowing_towns("doc.tensor")
    examples = examples_of(nlp, TRAIN)
    assert ner.cross_validate(examples, 3)["ents_f"] > 0.95
    town = next(text for text, spans in TEST if spans)
    assert ner.audit([*examples, *examples_of(nlp, [(town, [])])])[0].span.doc.text == town
    ner.fit(examples, dev=examples_of(nlp, TEST))
    assert [bool(doc.ents) for doc in ner.choose([town], 1)] == [True]
    student, its_ner = knowing_towns("doc.tensor")
    its_ner.fit([], texts=[text for text, _ in TRAIN], teacher=nlp)
    assert f1(student, TEST) > 0.95


def test_gold_entities_on_the_predicted_docs_are_not_taken_for_the_apps():
    nlp = app()
    examples = [Example(each.reference.copy(), each.reference) for each in examples_of(nlp, drug_rows())]
    nlp.add_pipe("semicrf_ner").fit(examples)
    assert output(nlp(TEXT)) == output(with_drugs()[0](TEXT))


class OnGPU:
    """As cupy's arrays, it refuses to become one of numpy's unasked."""

    def __init__(self, array):
        self.get, self.shape, self.size = lambda: array, array.shape, array.size

    def __array__(self, *_, **__):
        raise TypeError("use .get()")


TENSORS = {"absent": lambda t: t[:0], "narrower": lambda t: t[:, 1:], "not finite": lambda t: t * np.nan}


@pytest.mark.parametrize("kind", TENSORS)
def test_a_doc_with_another_tensor_gets_the_fallback_and_the_others_do_not(kind):
    nlp, ner = knowing_towns("doc.tensor")
    ner.fit(examples_of(nlp, TRAIN))
    docs = list(nlp.pipe([text for text, _ in TEST], disable=["semicrf_ner"]))
    for doc in docs[::2]:
        doc.tensor = TENSORS[kind](doc.tensor)
    for doc in docs[1::4]:
        doc.tensor = OnGPU(doc.tensor)
    with pytest.warns(UserWarning, match="doc.tensor.*falls back") as caught:
        docs = list(ner.pipe(docs, batch_size=7))
    assert len(caught) == 1
    assert list(map(output, docs[1::2])) == [output(nlp(text)) for text, _ in TEST[1::2]]
    confidences = [span._.semicrf_confidence for doc in docs[::2] for span in doc.ents]
    assert confidences and np.mean(confidences) < 0.8  # it knows that it is guessing


def train_further(nlp):
    nlp.update(examples_of(nlp, app_rows()[:3]), exclude=["semicrf_ner", "tok2vec"])


def other_tok2vec(nlp):
    nlp.get_pipe("tok2vec").initialize(lambda: examples_of(nlp, app_rows()))
    for layer in nlp.get_pipe("tok2vec").model.walk():
        if layer.has_param("W") if "W" in layer.param_names else False:
            layer.set_param("W", layer.get_param("W") * 0.5)


@pytest.mark.parametrize(
    ("change", "source"),
    [
        (lambda nlp: nlp.disable_pipe("tok2vec"), "doc.tensor"),
        (lambda nlp: nlp.disable_pipe("ner"), "the earlier entities"),
        (lambda nlp: nlp.remove_pipe("ner"), "the earlier entities"),
        (train_further, "the earlier entities"),
        (other_tok2vec, "doc.tensor"),
    ],
)
def test_a_missing_or_changed_component_is_named_once(change, source):
    nlp, ner = with_drugs()
    change(nlp)
    with pytest.warns(UserWarning, match=f"learned from {source}, but") as caught:
        docs = [nlp(TEXT), nlp(TEXT)]
        probability = ner.explain(docs[0].ents[0]).probability
    assert len(caught) == 1 and ents(docs[0])[0] == AS_WANTED[0]
    assert probability == pytest.approx(docs[0].ents[0]._.semicrf_confidence)


def test_a_component_that_is_being_trained_is_not_learned_from():
    nlp = app()
    ner, examples = nlp.add_pipe("semicrf_ner"), examples_of(nlp, drug_rows())
    ner.initialize(lambda: examples, nlp=nlp)
    run_updates(nlp, examples, 3)
    nlp.disable_pipe("ner")
    kinds = dict(ner.explain(nlp(TEXT).ents[0]).summary)
    assert not {"doc.tensor", "the earlier entities"} & set(kinds) and ents(nlp(TEXT)) == AS_WANTED[:1]
