"""After one of spaCy's own pipelines, on real posts."""

from itertools import islice

import spacy
from spacy.training import Example

from spacy_semicrf import read_corpus


def places(docs):
    return {(i, span.start, span.end, span.label_) for i, doc in enumerate(docs) for span in doc.ents}


def test_brands_are_won_from_the_app_and_some_news_among_the_examples_protects_the_rest(stock, shared_data, tmp_path):
    """The news is all at the end of the corpus, which the held-out estimates must cope with."""
    nlp = spacy.load(stock("en_core_web_sm"))
    news = [example.reference.text for example in islice(read_corpus(shared_data / "conll04/dev.txt", nlp), 200)]
    without_brands = [Example.from_dict(nlp.make_doc(text), {"entities": []}) for text in news[:100]]
    news = news[100:]
    before = places(nlp.pipe(news))
    posts = list(read_corpus(shared_data / "fashion/fashion_training.jsonl", nlp))
    nlp.add_pipe("semicrf_ner").fit(posts[:400] + without_brands)
    nlp.to_disk(tmp_path)
    nlp = spacy.load(tmp_path)
    ner = nlp.get_pipe("semicrf_ner")
    assert "ORG" in ner.replaceable_labels and "MONEY" not in ner.replaceable_labels
    assert len(before - places(nlp.pipe(news))) < 0.03 * len(before)

    competing = nlp.evaluate(posts[400:700])
    assert list(competing["ents_per_type"]) == ["FASHION_BRAND"]
    ner.replaceable_labels = []
    assert competing["ents_f"] > nlp.evaluate(posts[400:700])["ents_f"] + 0.15
