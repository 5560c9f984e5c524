import random
import warnings

import numpy as np
import pytest
from spacy.tokens import Span
from spacy.vectors import Vectors
from toy import TEXTS, blank, copy_of, examples_of, invented, misc, output, pipeline, sentences

WORDS = [name.lower() for name in invented(160, 7, (1,))]


FRUITS, TOOLS = WORDS[:80], WORDS[80:]


TRAIN = [(f"I like {w} .", [(7, 7 + len(w), "FRUIT")] * (w in FRUITS)) for w in FRUITS[:40] + TOOLS[:40]]


TEST = [f"I like {w} ." for w in FRUITS[40:] + TOOLS[40:]]


def raw_text():
    rng = random.Random(0)
    for _ in range(3000):
        yield f"we {rng.choice(['eat', 'peel'])} ripe {rng.choice(FRUITS)} {rng.choice(['slices', 'juice'])} daily."
        yield f"they {rng.choice(['mend', 'oil'])} steel {rng.choice(TOOLS)} {rng.choice(['blades', 'handles'])} often."


def accuracy(nlp):
    return np.mean([bool(doc.ents) == (doc[2].text in FRUITS) for doc in nlp.pipe(TEST)])


PAPER = misc("SimilarWords", contexts=400, k=3, threshold=0.7, ppmi=False, classes=False, dense=False, capitals=False)


@pytest.mark.parametrize("group", [misc("SimilarWords"), PAPER, misc("SimilarWords", segments=True)])
def test_unseen_words_borrow_from_similar_ones(group, tmp_path):
    features = {"similar_words": group, "words": misc("Words", affixes=0, ngrams=0), "segments": None}
    # Fruits and tools have the same context, so any margin would tip the tools towards being found.
    nlp, ner = pipeline({"features": features, "trainer": misc("Online", margin=0.0)}, lists=False)
    ner.fit(examples_of(nlp, TRAIN))
    assert accuracy(nlp) < 0.75
    (tmp_path / "raw.txt").write_text("\n".join(raw_text()))
    with pytest.warns(UserWarning, match="Train again"):
        ner.add_unlabelled(tmp_path / "raw.txt")
    ner.fit(examples_of(nlp, TRAIN))
    assert accuracy(nlp) > 0.95
    assert list(map(output, copy_of(nlp)[0].pipe(TEST))) == list(map(output, nlp.pipe(TEST)))
    names = [name for name, _ in ner.explain(Span(nlp(TEST[0]), 2, 3, "FRUIT")).contributions]
    neighbours = next(name for name in names if name.startswith("words like its word")).split(" is like ")[1]
    assert neighbours == "some rare words"


def test_unlabelled_texts_add_up_and_leave_the_vocab_alone():
    nlp, ner = pipeline(lists=False)
    size = len(nlp.vocab.strings)
    ner.add_unlabelled(text for text in raw_text() if text.startswith("we"))
    ner.add_unlabelled(text for text in raw_text() if text.startswith("they"))
    assert len(nlp.vocab.strings) == size
    ner.fit(examples_of(nlp, TRAIN))
    assert accuracy(nlp) > 0.95
    with pytest.raises(ValueError, match="more text"):
        ner.add_unlabelled([])


@pytest.mark.parametrize("mode", ["default", "floret"])
def test_pipeline_vectors_are_used_and_saved(mode):
    nlp, ner = pipeline(lists=False)
    rng = np.random.default_rng(0)
    if mode == "floret":
        table = Vectors(
            strings=nlp.vocab.strings, data=np.zeros((20_000, 8), "f"), mode="floret", minn=40, maxn=40, hash_count=1
        )
        nlp.vocab.vectors = table
    for word in WORDS:
        vector = rng.normal(size=8) + 5 * np.eye(8)[int(word in FRUITS)]
        if mode == "floret":
            table.data[table._get_ngram_hashes(f"<{word}>")[0] % 20_000] = vector
        else:
            nlp.vocab.set_vector(word, vector)
    ner.fit(examples_of(nlp, TRAIN))
    assert accuracy(nlp) > 0.9
    expected = list(map(output, nlp.pipe(TEST)))
    assert list(map(output, copy_of(nlp)[0].pipe(TEST))) == expected
    other = blank()
    other.vocab.set_vector(FRUITS[50], np.ones(3))
    with pytest.warns(UserWarning, match="W113"):
        other.add_pipe("semicrf_ner", source=nlp)
    assert list(map(output, other.pipe(TEST))) == expected


def test_unlabelled_texts_add_up_across_training():
    first, second, models = TEXTS, [text for text, _ in sentences(40, 6)], []
    for is_interrupted in (False, True):
        nlp, ner = pipeline(lists=False)
        examples = examples_of(nlp, sentences(10))
        ner.add_unlabelled(first)
        if is_interrupted:
            ner.fit(examples)
        with warnings.catch_warnings(action="ignore"):
            ner.add_unlabelled(second)
        models.append(ner.fit(examples).to_bytes())
    assert models[0] == models[1]
