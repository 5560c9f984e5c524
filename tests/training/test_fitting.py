import pytest
import spacy
from toy import TEXTS, VARIANTS, copy_of, examples_of, f1, output, pipeline, sentences, trained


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
