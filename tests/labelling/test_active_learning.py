import gc
import itertools

import pytest
from spacy.tokens import Doc
from toy import CITIES, copy_of, output, pipeline, sentences

SURE = [f"She lives in {name} ." for name, _ in CITIES[10:60]]


def uncertainty_of(ner, doc):
    return sum(min(p, 1 - p) for _, p in ner.candidates(doc))


def test_uncertain_texts_come_first_and_tagged(nlp, ner):
    odd = [f"{word} Xq {word.lower()} Wyx" for word in ("Well", "Under", "Hello")]
    chosen = ner.choose(iter([*SURE, *odd]), 3)
    assert sorted(doc.text for doc in chosen) == sorted(odd)
    assert list(map(output, chosen)) == [output(nlp(doc.text)) for doc in chosen]


def test_an_uncertain_name_is_asked_about_once(nlp, ner):
    repeated = [f"I like Wyxq . {mark}" for mark in "!?;"]
    texts = (f"I like Jhyqx . {'and so on ' * times}" for times in range(1, 100))

    def per_word(text):
        return uncertainty_of(ner, nlp(text)) / (len(text.split()) + 3)

    pool = [*repeated, next(text for text in texts if per_word(text) < per_word(repeated[0]) / 2)]
    assert pool[-1] in [doc.text for doc in ner.choose(pool, 2)]


def test_repeats_blanks_and_learned_texts_are_left_out_also_after_loading(nlp):
    learned = [text for text, _ in sentences(20)]
    pool = [*learned, learned[0].upper(), "", " \n", "Xq is new", "xq  is new", "Xq is new"]
    assert [doc.text for doc in copy_of(nlp)[1].choose(pool, 10)] == ["Xq is new"]


def test_given_docs_keep_their_tokens_and_are_not_changed(nlp, ner):
    doc = Doc(nlp.vocab, words=["She lives", "in", "Berlin", "."])
    (chosen,) = ner.choose([doc], 1)
    assert len(chosen) == 4 and chosen.ents and not doc.ents


@pytest.mark.slow
def test_only_a_part_of_a_long_stream_is_held(nlp, ner):
    def count_docs():
        gc.collect()
        return sum(type(each) is Doc for each in gc.get_objects())

    def pool():
        yield from (nlp.make_doc(f"She lives in Berlin {i}") for i in range(20_000))
        held.append(count_docs() - before)

    before, held = count_docs(), []
    chosen = ner.choose(itertools.chain(["Well Xq well Wyx"], pool()), 2)
    assert held[0] < 8000 and "Well Xq well Wyx" in [doc.text for doc in chosen]


def test_refusals(ner):
    with pytest.raises(ValueError, match="count"):
        ner.choose(SURE, 0)
    with pytest.raises(ValueError, match="not trained"):
        pipeline()[1].choose(SURE, 1)
