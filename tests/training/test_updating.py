import pytest
import spacy
from spacy.tokens import Span
from spacy.training import Example
from toy import TEXTS, VARIANTS, ents, examples_of, f1, invented, output, pipeline, run_updates, sentences


@pytest.mark.parametrize("name", ["default", "lbfgs", "internal"])
def test_update_loop_learns(name):
    nlp, _ = pipeline(VARIANTS[name])
    examples = examples_of(nlp, sentences(150))
    nlp.initialize(lambda: examples)
    history = run_updates(nlp, examples, 5)
    assert history[-1] < history[0] / 2
    assert f1(nlp) > 0.85


def test_update_learns_from_a_stream_with_labels_unseen_at_the_start():
    nlp, ner = pipeline()
    nlp.initialize()
    run_updates(nlp, examples_of(nlp, sentences(200)), 3)
    assert set(ner.labels) == {"CITY", "PERSON"}
    assert f1(nlp) > 0.85


@pytest.mark.parametrize("others", ["outside", "missing"])
def test_a_loaded_pipeline_learns_a_new_label_and_keeps_the_old(files, others, tmp_path):
    nlp = spacy.load(files / "model")
    before = f1(nlp)
    assert nlp.get_pipe("semicrf_ner").add_label("DRUG") == 1
    assert f1(nlp) >= before - 0.01
    examples = []
    for (text, _), drug in zip(sentences(100, 4), invented(100, 4, (1,)), strict=True):
        reference = nlp.make_doc(f"{text} Take {drug.lower()}ol daily")
        reference.set_ents([Span(reference, len(reference) - 2, len(reference) - 1, "DRUG")], default=others)
        examples.append(Example(nlp.make_doc(reference.text), reference))
    nlp.resume_training()
    run_updates(nlp, examples, 6)
    assert f1(nlp) >= before - 0.01
    text = "She lives in Berlin . Take zumarol daily"
    assert ents(nlp(text)) == [("Berlin", "CITY"), ("zumarol", "DRUG")]
    nlp.to_disk(tmp_path)
    assert list(map(output, spacy.load(tmp_path).pipe([text, *TEXTS]))) == list(map(output, nlp.pipe([text, *TEXTS])))


def test_a_loaded_pipeline_learns_new_words(files):
    nlp, text = spacy.load(files / "model"), "nothing happened near the lake ."
    assert ents(nlp(text)) == []
    nlp.resume_training()
    run_updates(nlp, examples_of(nlp, [(text, [(22, 30, "CITY")]), *sentences(19, 2)]), 30)
    assert ents(nlp(text)) == [("the lake", "CITY")]
    assert f1(nlp) > 0.85
