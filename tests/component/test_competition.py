"""Our entities against those that earlier components have set."""

import multiprocessing
import pickle
from collections import Counter

import pytest
import spacy
from spacy.language import Language
from spacy.tokens import Doc, DocBin, Span
from stand_in import AS_THE_APP_HAS_IT, AS_WANTED, TEXT, app, drug_rows, with_drugs
from toy import ents, examples_of, misc, output


def why(ner, doc, start=5, end=6):
    return ner.explain(Span(doc, start, end, "DRUG"))


def before_ours(nlp, text=TEXT):
    return nlp(text, disable=["semicrf_ner"])


def test_the_labels_that_the_examples_contradict_are_replaced_and_saved(tmp_path):
    nlp, ner = with_drugs()
    assert ents(before_ours(nlp)) == AS_THE_APP_HAS_IT
    assert ents(nlp(TEXT)) == AS_WANTED and ner.replaceable_labels == ("PERSON",)
    assert why(ner, nlp(TEXT)).replaced == why(ner, before_ours(nlp)).replaced == [("Zorvex", "PERSON")]
    nlp.to_disk(tmp_path)
    assert output(spacy.load(tmp_path)(TEXT)) == output(nlp(TEXT))


def test_a_linear_chain_model_competes_too():
    nlp = app()
    nlp.add_pipe("semicrf_ner", config={"structure": misc("ChainCRF")}).fit(examples_of(nlp, drug_rows()))
    assert ents(nlp(TEXT)) == AS_WANTED


@pytest.mark.parametrize("labels", [[], ["DATE"]])
def test_the_setting_overrules_training(labels):
    nlp, ner = with_drugs(replaceable_labels=labels)
    assert ents(nlp(TEXT)) == AS_THE_APP_HAS_IT and ner.replaceable_labels == tuple(labels)
    assert '"Zorvex" PERSON stays, since that label is not in `replaceable_labels`' in why(ner, nlp(TEXT)).excluded


@pytest.mark.parametrize("setting", ["replace_threshold", "threshold"])
def test_a_guess_stays_unless_ours_is_confident_enough(setting):
    confidence = with_drugs()[0](TEXT).ents[0]._.semicrf_confidence
    assert ents(with_drugs(**{setting: confidence})[0](TEXT)) == AS_WANTED
    nlp, ner = with_drugs(**{setting: (1 + confidence) / 2})
    doc = nlp(TEXT)
    assert ents(doc) == AS_THE_APP_HAS_IT and ner.nbest(doc, 1)[0][0] == list(doc.ents)
    assert f"ours has a confidence of {confidence:.2f}" in why(ner, doc).excluded and why(ner, doc).probability == 0


def test_text_unlike_the_training_text_needs_more_confidence(tmp_path):
    unusual = f"{TEXT} Parliament debated tariffs while farmers blockaded motorways across several provinces ."
    confidence = min(with_drugs()[0](text).ents[0]._.semicrf_confidence for text in (TEXT, unusual))
    with_drugs(replace_threshold=confidence)[0].to_disk(tmp_path)
    nlp = spacy.load(tmp_path)
    assert [doc.ents[0].label_ for doc in nlp.pipe([TEXT, unusual])] == ["DRUG", "PERSON"]
    assert "words that training has not seen" in why(nlp.get_pipe("semicrf_ner"), nlp(unusual)).excluded


def test_without_confidences_the_same_is_replaced():
    nlp, ner = with_drugs(confidence=False)
    assert ents(nlp(TEXT)) == AS_WANTED and nlp(TEXT).ents[0]._.semicrf_confidence is None
    ner.fit(examples_of(nlp, drug_rows()))
    other, its_ner = with_drugs()
    assert [p for _, p in ner.candidates(nlp(TEXT))] == [p for _, p in its_ner.candidates(other(TEXT))]


def test_nbest_candidates_and_explain_agree():
    nlp, ner = with_drugs()
    doc = nlp(TEXT)
    paths, totals = ner.nbest(doc, 1000), Counter()
    assert paths[0][0] == list(doc.ents)
    for spans, probability in paths:
        assert sum(span.start <= 5 < span.end for span in spans) == 1  # ours, or else the app's
        totals.update({(span.start, span.end, span.label_): probability for span in spans})
    candidates = {(span.start, span.end, span.label_): p for span, p in ner.candidates(doc, 1e-6)}
    assert candidates == pytest.approx({key: totals[key] for key in candidates}, abs=1e-4)
    assert 0 < candidates[5, 6, "PERSON"] <= 1 - candidates[5, 6, "DRUG"] + 1e-6
    assert candidates[5, 6, "DRUG"] == pytest.approx(doc.ents[0]._.semicrf_confidence) == why(ner, doc).probability


@pytest.mark.parametrize("label", ["PERSON", "BAND"])
@pytest.mark.parametrize("place", ["before", "after"])
@pytest.mark.parametrize("factory", ["entity_ruler", "span_ruler"])
def test_a_rulers_entity_stays_even_if_the_recogniser_agrees(factory, place, label):
    nlp, ner = with_drugs(replaceable_labels=["PERSON", "BAND"])
    winning = {
        "annotate_ents": True,
        "overwrite": False,
        "ents_filter": {"@misc": "spacy.prioritize_new_ents_filter.v1"},
    }
    config = {"overwrite_ents": True} if factory == "entity_ruler" else winning
    nlp.add_pipe(factory, config=config, **{place: "ner"}).add_patterns([{"label": label, "pattern": "Zorvex"}])
    doc = nlp(f"{TEXT} She takes Mobix at night .")
    assert [ents(doc)[0], ents(doc)[-1]] == [("Zorvex", label), ("Mobix", "DRUG")]
    assert "not known to be a trained component's guess" in why(ner, doc).excluded


@Language.component("tests_sets_date")
def sets_date(doc):
    doc.set_ents([Span(doc, 5, 6, "DATE")], default="unmodified")
    return doc


@pytest.mark.parametrize("ids", [{"kb_id": "Q1"}, {"span_id": "mine"}])
def test_an_entity_with_an_id_stays(ids):
    nlp, ner = with_drugs()
    first, later = nlp.make_doc(TEXT), before_ours(nlp)
    for doc in (first, later):
        doc.set_ents([Span(doc, 5, 6, "PERSON", **ids)], default="unmodified")
    assert ents(nlp(first)) == ents(ner(later)) == AS_THE_APP_HAS_IT


def test_nil_is_no_id():
    nlp, ner = with_drugs()
    doc = before_ours(nlp)
    doc.ents = [Span(doc, span.start, span.end, span.label, kb_id="NIL") for span in doc.ents]
    assert ents(ner(doc)) == AS_WANTED


def test_a_rule_that_reads_the_recognisers_entities_wins():
    nlp, _ = with_drugs()
    ruler = nlp.add_pipe("entity_ruler", after="ner", config={"overwrite_ents": True})
    ruler.add_patterns([{"label": "PERSON", "pattern": [{"ENT_TYPE": "PERSON", "ORTH": "Zorvex"}]}])
    assert ents(nlp(TEXT)) == AS_THE_APP_HAS_IT


def test_an_entity_that_the_recogniser_would_not_find_stays():
    nlp, ner = with_drugs(replaceable_labels=["PERSON", "DATE"])
    assert ents(ner(sets_date(before_ours(nlp))))[0] == ("Zorvex", "DATE")
    nlp.add_pipe("tests_sets_date", after="ner")
    assert ents(nlp(TEXT))[0] == ("Zorvex", "DATE")


@pytest.mark.parametrize("needs_whole_text", [False, True])
def test_in_a_long_doc_guesses_give_way_and_presets_stay(needs_whole_text, monkeypatch):
    if needs_whole_text:
        monkeypatch.setattr("spacy_semicrf.pipeline.guesses._words_alone", lambda stretch: stretch.doc[:0].as_doc())
    nlp, _ = with_drugs(replaceable_labels=["PERSON", "BAND"])
    size = len(nlp.make_doc(TEXT))
    doc = nlp.make_doc(" ".join([TEXT] * 120))
    doc.ents = [Span(doc, 100 * size + 5, 100 * size + 6, "BAND")]
    labels = [label for text, label in ents(nlp(doc)) if text == "Zorvex"]
    assert labels == ["DRUG"] * 100 + ["BAND"] + ["DRUG"] * 19


def test_blocked_tokens_stay_blocked():
    nlp, ner = with_drugs()
    doc = before_ours(nlp)
    doc.set_ents([], blocked=[doc[5:6]], default="unmodified")
    assert ents(ner(doc)) == AS_WANTED[1:] and doc[5].ent_iob_ == "B"


def test_a_guess_is_replaced_also_on_a_doc_that_was_stored():
    nlp, ner = with_drugs()
    (doc,) = DocBin(docs=[before_ours(nlp)]).get_docs(nlp.vocab)
    with pytest.warns(UserWarning, match="falls back"):
        assert ents(ner(doc)) == AS_WANTED


Doc.set_extension("tests_opening", default=None, force=True)


@Language.component("tests_keeps_a_span")
def keeps_a_span(doc):
    doc._.tests_opening = doc[:1]  # `doc.copy()` fails from here on
    return doc


def test_another_component_may_keep_a_span_on_the_doc():
    nlp = app()
    nlp.add_pipe("tests_keeps_a_span", first=True)
    nlp.add_pipe("entity_ruler").add_patterns([{"label": "X", "pattern": "unrelated"}])
    examples = examples_of(nlp, drug_rows())
    for example in examples:
        keeps_a_span(example.predicted)
    ner = nlp.add_pipe("semicrf_ner").fit(examples)
    assert ents(nlp(TEXT)) == AS_WANTED and why(ner, nlp(TEXT)).replaced
    assert ner.choose([keeps_a_span(nlp.make_doc(TEXT))], 1)[0].text == TEXT
    assert nlp.evaluate(examples_of(nlp, drug_rows()[:10:2]))["ents_f"] == 1


def test_a_guess_of_another_semicrf_ner_is_replaced():
    nlp = spacy.blank("xx")
    as_people = [(text, [(start, end, "PERSON") for start, end, _ in spans]) for text, spans in drug_rows()]
    nlp.add_pipe("semicrf_ner", name="people").fit(examples_of(nlp, as_people))
    nlp.add_pipe("semicrf_ner").fit(examples_of(nlp, drug_rows()))
    doc = nlp(TEXT)
    assert ents(doc) == AS_WANTED[:1] and list(doc.spans["semicrf"]) == list(doc.ents)
    assert output(nlp(doc.copy())) == output(doc)


def test_a_guess_is_replaced_whole():
    nlp, _ = with_drugs(replace_threshold=0.3, max_length=1)
    text = "The doctor put him on Kalumo Zorvex ."
    assert ents(before_ours(nlp, text)) == [("Kalumo Zorvex", "PERSON")]
    assert {label for _, label in ents(nlp(text))} == {"DRUG"} and {token.ent_type_ for token in nlp(text)} == {
        "",
        "DRUG",
    }


@pytest.mark.parametrize("overwrite", [False, True])
def test_running_twice_changes_nothing(overwrite):
    nlp, ner = with_drugs(overwrite_ents=overwrite)
    doc = nlp(TEXT)
    assert ents(doc) == AS_WANTED[: 1 if overwrite else None]
    once, notes = output(doc), dict(doc.user_data)
    assert output(ner(ner(doc))) == once and doc.user_data == notes
    assert output(ner(Doc(nlp.vocab).from_bytes(doc.to_bytes()))) == output(ner(Doc.from_docs([doc]))) == once
    assert why(ner, doc).probability == pytest.approx(once[0][-1])
    assert ents(nlp(doc)) == ents(nlp(TEXT))


def test_a_replaced_guess_comes_back_if_ours_no_longer_wins():
    nlp, ner = with_drugs()
    doc = nlp(TEXT)
    ner.replaceable_labels = []
    assert ents(ner(doc)) == AS_THE_APP_HAS_IT


@pytest.mark.parametrize("method", [m for m in ("fork", "spawn") if m in multiprocessing.get_all_start_methods()])
def test_worker_processes(method, monkeypatch):
    nlp, ner = with_drugs()
    monkeypatch.setattr("spacy.language.mp", multiprocessing.get_context(method))
    docs = list(nlp.pipe([TEXT, "", TEXT], n_process=2, batch_size=1))
    assert list(map(ents, docs)) == [AS_WANTED, [], AS_WANTED] and why(ner, docs[0]).replaced
    assert output(pickle.loads(pickle.dumps(nlp))(TEXT)) == output(nlp(TEXT))


def test_the_apps_own_components_are_left_as_they_were():
    nlp, _ = with_drugs()
    assert ents(nlp(TEXT)) == AS_WANTED and before_ours(nlp).user_data == {}
    assert nlp.get_pipe("ner").to_bytes(exclude=["vocab"]) == app().get_pipe("ner").to_bytes(exclude=["vocab"])


def test_a_sourced_component_competes_and_sees_new_rulers_once_it_is_given_its_pipeline():
    nlp = app()
    ner = nlp.add_pipe("semicrf_ner", source=with_drugs()[0])
    with pytest.warns(UserWarning, match=r"knows of no new ruler.*\.nlp = nlp"):
        assert ents(nlp(TEXT)) == AS_WANTED
    with pytest.warns(UserWarning, match=r"components of the first.*\.nlp = nlp"):
        ner.update(examples_of(nlp, drug_rows()[:2]))
    ner.nlp = nlp
    nlp.add_pipe("entity_ruler", before="ner").add_patterns([{"label": "PERSON", "pattern": "Zorvex"}])
    assert ents(nlp(TEXT)) == AS_THE_APP_HAS_IT


@pytest.mark.parametrize("text", [TEXT, "The doctor put him on Zorvex.\u200e We met Kalumo on Monday ."])
def test_predict_changes_nothing_and_set_annotations_does_all_that_a_call_does(text):
    nlp, ner = with_drugs()
    doc, expected = before_ours(nlp, text), nlp(text)
    before, saved = doc.to_bytes(), ner.to_bytes()
    predictions = ner.predict([doc])
    assert doc.to_bytes() == before and ner.to_bytes() == saved
    for target in (doc.copy(), doc):
        ner.set_annotations([target], predictions)
        assert ents(target) == AS_WANTED and output(target) == output(expected)
        assert [token.text for token in target] == [token.text for token in expected]
        assert list(target.spans["semicrf"]) == [target.ents[0]]
    assert nlp.get_pipe_meta("semicrf_ner").retokenizes
