import logging
import random
from itertools import accumulate

import pytest
import spacy
from toy import PEOPLE, TEXTS, VARIANTS, copy_of, ents, examples_of, f1, invented, output, pipeline, sentences, trained


@pytest.mark.parametrize("name", VARIANTS)
def test_every_model_learns_explains_and_survives_saving(name, tmp_path):
    nlp = trained(VARIANTS[name], size=150)
    assert f1(nlp) > 0.85
    nlp.to_disk(tmp_path)
    assert list(map(output, spacy.load(tmp_path).pipe(TEXTS))) == list(map(output, nlp.pipe(TEXTS)))
    doc = nlp("He moved to Berlin last year .")
    explanation = nlp.get_pipe("semicrf_ner").explain(doc.ents[0])
    assert sum(value for _, value in explanation.contributions) == pytest.approx(explanation.score, abs=1e-3)


def test_fit_is_reproducible_from_its_seed():
    first, again, other = (trained({"seed": seed}, size=40).get_pipe("semicrf_ner").to_bytes() for seed in (1, 1, 2))
    assert first == again != other


def test_dev_examples_change_confidences_but_not_entities():
    nlp, ner = pipeline()
    train, results = examples_of(nlp, sentences(60)), []
    for spoil in (False, True):
        rows = [(text, [] if spoil and i % 2 else spans) for i, (text, spans) in enumerate(sentences(100, 3))]
        ner.fit(train, dev=examples_of(nlp, rows))
        results.append([row for doc in nlp.pipe(TEXTS) for row in output(doc)])
    assert [row[:4] for row in results[0]] == [row[:4] for row in results[1]]
    assert sum(row[4] for row in results[1]) < 0.8 * sum(row[4] for row in results[0])


def test_progress_shows_only_on_a_terminal(capsys, monkeypatch):
    trained(size=10, lists=False)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    trained(size=10, lists=False)
    assert "Training semicrf_ner" in capsys.readouterr().err


def test_training_that_cannot_succeed_says_so_and_keeps_the_model(nlp):
    copy, ner = copy_of(nlp)
    for examples in ([], examples_of(copy, [("nothing here", [])])):
        with pytest.raises(ValueError, match="no entities"):
            ner.fit(examples)
    with pytest.raises(ValueError, match="labels is more than"):
        ner.fit(examples_of(copy, [("word", [(0, 4, f"L{i}")]) for i in range(300)]))
    assert list(map(output, copy.pipe(TEXTS))) == list(map(output, nlp.pipe(TEXTS)))
    fresh, _ = pipeline()
    fresh.initialize()
    with pytest.warns(UserWarning, match="nothing is being learned"):
        fresh.update(examples_of(fresh, [("nothing here", [])]))


def test_bare_names_get_a_warning():
    nlp, ner = pipeline(lists=False)
    with pytest.warns(UserWarning, match="bare names.*whole sentences.*add_dictionary"):
        ner.fit(examples_of(nlp, [(f"{name} .", [(0, len(name), "PERSON")]) for name in PEOPLE[:30]]))


def references(count, seed):
    """Generated records whose fields touch."""
    rng, rows = random.Random(seed), []
    for _ in range(count):
        words = " ".join(invented(rng.randint(3, 12), rng.random(), (1,))).capitalize()
        fields = {
            "AUTHOR": " , ".join(rng.choices(PEOPLE, k=rng.randint(1, 4))) + " .",
            "DATE": f"( {rng.randint(1950, 2020)} ) .",
            "TITLE": f"{words} .",
            "JOURNAL": f"{rng.choice(PEOPLE)} ,",
            "PAGES": f"{rng.randint(1, 99)} - {rng.randint(100, 300)} .",
        }
        ends = accumulate(len(field) + 1 for field in fields.values())
        spans = [
            (end - len(field) - 1, end - 1, label) for end, (label, field) in zip(ends, fields.items(), strict=True)
        ]
        rows.append((" ".join(fields.values()), spans))
    return rows


@pytest.mark.filterwarnings("error")
def test_records_of_fields_get_features_of_their_own_and_no_warning(nlp, monkeypatch):
    monkeypatch.setattr("spacy_semicrf.training.pruner._BUDGET", 10)
    records, ner = pipeline(lists=False)
    ner.fit(examples_of(records, references(30, 0)))
    assert f1(records, references(20, 1)) > 0.95
    texts = [text for text, _ in references(5, 2)]
    assert list(map(output, copy_of(records)[0].pipe(texts))) == [output(records(text)) for text in texts]
    assert "where it starts in the record" in dict(ner.explain(records(texts[0]).ents[2]).contributions)
    running_text = nlp.get_pipe("semicrf_ner").explain(nlp("She lives in Berlin .").ents[0])
    assert "where it starts in the record" not in dict(running_text.contributions)


def test_the_stages_of_training_are_logged(caplog):
    with caplog.at_level(logging.INFO, "spacy_semicrf"):
        trained(size=10, lists=False)
    stages = [record.getMessage() for record in caplog.records if record.name == "spacy_semicrf"]
    assert [stage.split()[0] for stage in stages] == [
        "Fitting",
        "Pruning",
        "Estimating",
        "Calibrating",
        "Fitting",
        "Fitting",
    ]
    assert "10 texts" in stages[0]


def test_tagging_new_words_changes_nothing_in_the_model(nlp):
    nlp, ner = copy_of(nlp)
    before, counts = ner.to_bytes(), ner.feature_counts
    assert ents(nlp("Quite New Words , and she lives in Berlin ."))
    assert (ner.to_bytes(), ner.feature_counts) == (before, counts)
