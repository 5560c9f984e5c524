import pytest
import spacy
from spacy.tokens import Span
from spacy.training import Example
from toy import CITIES, TEXTS, VARIANTS, ents, examples_of, f1, invented, output, pipeline, run_updates, sentences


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


def counts_of(ner):
    return ner.crf.history.words, ner.crf.resources.match_counts


@pytest.mark.parametrize("between", ["add_entries", "add_dictionary", "add_label", "loading"])
def test_text_that_comes_again_is_counted_once(between):
    nlp, ner = pipeline()
    examples = examples_of(nlp, sentences(40))
    nlp.initialize(lambda: examples)
    nlp.update(examples)
    words, matches = counts_of(ner)
    assert words == sum(len(example.predicted) for example in examples) and matches["cities"]["CITY"].matched
    {
        "add_entries": lambda: ner.add_entries("cities", ["Quarrytown"]),
        "add_dictionary": lambda: ner.add_dictionary("cities", CITIES),
        "add_label": lambda: ner.add_label("DRUG"),
        "loading": lambda: ner.from_bytes(ner.to_bytes()),
    }[between]()
    nlp.update(examples)
    assert counts_of(ner) == (words, matches)
    nlp.update(examples_of(nlp, [("She lives in Berlin .", [(13, 19, "CITY")])]))
    assert counts_of(ner)[0] == words + 5
    assert counts_of(ner)[1]["cities"]["CITY"].matched == matches["cities"]["CITY"].matched + 1


def test_a_list_that_is_new_is_matched_against_names_that_were_learned_before():
    nlp, ner = pipeline(lists=False)
    examples = examples_of(nlp, sentences(40))
    ner.fit(examples)
    with pytest.warns(UserWarning, match="new since training"):
        ner.add_dictionary("cities", CITIES)
    nlp.update(examples)
    assert [span.kb_id_ for span in nlp("She lives in Berlin .").ents] == ["C6"]
