"""Patterns match what spaCy's own Matcher and rulers do."""

import pytest
import spacy
from spacy.matcher import Matcher
from toy import ents

TEXTS = ["The man fed two cats asprin daily", "She takes Codeine , then walked 3 dogs", "Nothing here"]
TOKEN_PATTERNS = [
    [{"LOWER": {"FUZZY": {"IN": ["aspirin", "codeine"]}}}],
    [{"LOWER": {"FUZZY1": {"IN": ["aspirin"]}}}],
    [{"LOWER": {"fuzzy": {"in": ["aspirin"]}}}],
    [{"LOWER": {"REGEX": {"IN": ["^asp", "^cod"]}}}],
    [{"LIKE_NUM": True}, {"LOWER": {"REGEX": {"NOT_IN": ["^cat"]}}}],
    [{"LIKE_NUM": True}, {"LOWER": {"FUZZY1": {"NOT_IN": ["dog"]}}}],
    [{"MORPH": {"IS_SUPERSET": ["Tense=Past"]}}],
    [{"morph": {"INTERSECTS": ["Number=Plur", "Tense=Pres"]}}],
    [{"MORPH": {"IS_SUBSET": ["Number=Plur", "Case=Acc"]}, "POS": "NOUN"}],
    [{"MORPH": {"IN": ["Number=Plur"]}}],
    [{"MORPH": "Tense=Past|VerbForm=Fin"}],
    [{"POS": {"IN": ["VERB"]}}, {"LIKE_NUM": True, "OP": "?"}],
    [{"LEMMA": {"REGEX": "^fee"}}, {}, {"LENGTH": {">=": 4}}],
    [{"TEXT": {"FUZZY": "Codein"}}, {"IS_PUNCT": True}],
    [{"SHAPE": "d"}, {"IS_ALPHA": True, "OP": "+"}],
]
ANNOTATION = {
    "fed": {"POS": "VERB", "LEMMA": "feed", "MORPH": "Tense=Past|VerbForm=Fin"},
    "walked": {"POS": "VERB", "MORPH": "Tense=Past"},
    "takes": {"POS": "VERB", "MORPH": "Tense=Pres"},
    "cats": {"POS": "NOUN", "MORPH": "Number=Plur"},
    "dogs": {"POS": "NOUN", "MORPH": "Gender=Masc|Number=Plur"},
}


def annotating():
    nlp = spacy.blank("en")
    ruler = nlp.add_pipe("attribute_ruler")
    ruler.add([[{}]], {"POS": "X", "LEMMA": "x", "MORPH": "Foreign=Yes"})
    for word, attributes in ANNOTATION.items():
        ruler.add([[{"TEXT": {"REGEX": f"^{word}"}}]], attributes)
    return nlp


def with_invisible(text):
    """The longer words have a soft hyphen, and the others end in a mark of direction."""
    return " ".join(f"{word[:6]}\xad{word[6:]}" if len(word) > 6 else f"{word}\u200e" for word in text.split())


def visible_words(spans):
    return [span.text.translate(dict.fromkeys(map(ord, "\xad\u200e\u200b"))).split() for span in spans]


@pytest.mark.parametrize("pattern", TOKEN_PATTERNS, ids=str)
def test_token_patterns_match_as_in_the_matcher_also_beside_invisible_characters_and_after_saving(pattern, tmp_path):
    nlp = annotating()
    matcher = Matcher(nlp.vocab)
    matcher.add("X", [pattern], greedy="LONGEST")
    expected = [visible_words(sorted(matcher(nlp(text), as_spans=True))) for text in TEXTS]
    assert any(expected)
    ner = nlp.add_pipe("semicrf_ner")
    ner.add_patterns("set", [{"label": "X", "pattern": pattern}])
    ner.fit([], texts=TEXTS)
    nlp.to_disk(tmp_path)
    for each in (nlp, spacy.load(tmp_path)):
        for texts in (TEXTS, map(with_invisible, TEXTS), [text.replace(" ", " \u200b ") for text in TEXTS]):
            assert [visible_words(doc.ents) for doc in each.pipe(texts)] == expected


@pytest.mark.parametrize("attribute", [None, "LOWER", "NORM", "SHAPE"])
def test_a_saved_entity_ruler_keeps_its_attribute(attribute, tmp_path):
    theirs, ours = spacy.blank("en"), spacy.blank("en")
    ruler = theirs.add_pipe("entity_ruler", config={"phrase_matcher_attr": attribute})
    ruler.add_patterns([{"label": "DRUG", "pattern": name} for name in ("Vitamin B12", "aspirin 500")])
    theirs.to_disk(tmp_path)
    ner = ours.add_pipe("semicrf_ner")
    ner.add_patterns("set", tmp_path / "entity_ruler")
    ner.fit([], texts=["She takes aspirin 500 daily", "Nothing here"])
    for text in ("Is Vitamin B12 safe", "Is VITAMIN b12 safe", "Is Highway A66 safe"):
        assert ents(ours(text)) == ents(theirs(text))


@pytest.mark.parametrize("what", ["span_ruler", "span_ruler/patterns"])
def test_a_saved_span_ruler_is_read(what, tmp_path):
    theirs, ours = spacy.blank("en"), spacy.blank("en")
    theirs.add_pipe("span_ruler").add_patterns([{"label": "DRUG", "pattern": "aspirin", "id": "A"}])
    theirs.to_disk(tmp_path)
    ner = ours.add_pipe("semicrf_ner")
    ner.add_patterns("set", tmp_path / what)
    ner.fit([], texts=["She takes aspirin daily", "Nothing here"])
    assert [(span.text, span.kb_id_) for span in ours("Is aspirin safe").ents] == [("aspirin", "A")]
