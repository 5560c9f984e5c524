"""Offsets that are off by one are mended or refused, and never teach the tokenizer."""

import json

import pytest
from spacy.tokens import Doc, Span
from spacy.training import Example
from toy import blank

from spacy_semicrf import adapt_tokenizer, read_corpus

NAMES = ["Oslo", "Lisbon", "New York", "Köln", "Москва", "Acme Inc.", "दिल्ली"]
FRAMES = ["We flew to {} last week", "Is it {}?", "🎉 In {}, it rains"]


def records(start_off=0, end_off=0, names=NAMES, frames=FRAMES):
    starts = {frame: frame.index("{") for frame in frames}
    return [
        {"text": frame.format(name), "label": [[start + start_off, start + len(name) + end_off, "X"]]}
        for name in names
        for frame, start in starts.items()
    ]


def saved(write, rows):
    return write("a.jsonl", "\n".join(map(json.dumps, rows)))


def names_in(path):
    return [span.text for example in read_corpus(path, blank()) for span in example.reference.ents]


@pytest.mark.parametrize(
    ("shift", "said"),
    [((0, -1), "include their end"), ((1, 1), "count from 1,"), ((1, 0), "count from 1 and"), ((-1, -1), "too low")],
)
def test_they_are_mended_where_word_edges_tell_how(write, shift, said):
    with pytest.warns(UserWarning, match=f"line 1 and others: the offsets .*{said}"):
        assert names_in(saved(write, records(*shift))) == [name for name in NAMES for _ in FRAMES]


def test_small_files_are_judged_together_and_a_large_one_by_itself(tmp_path):
    for i, row in enumerate(records(0, -1, frames=FRAMES[:1])):
        (tmp_path / f"{i}.json").write_text(json.dumps(row))
    (tmp_path / "right.json").write_text(json.dumps(records()))
    with pytest.warns(UserWarning, match="All 7 were mended"):
        assert names_in(tmp_path) == NAMES + [name for name in NAMES for _ in FRAMES]


@pytest.mark.parametrize("rows", [records(0, -1, NAMES[:1]), records(1, 1, NAMES[:5], ["We flew to {}."])])
def test_they_are_refused_where_few_spans_or_two_shifts_leave_a_doubt(write, rows):
    with pytest.raises(ValueError, match="line 1: the offsets .* off by one"):
        names_in(saved(write, rows))


def test_an_ending_that_all_names_have_is_no_shift(write):
    assert names_in(saved(write, records(names=NAMES[:4], frames=["We saw {}s streets"]))) == NAMES[:4]


def test_fit_refuses_them_and_the_tokenizer_stays():
    nlp, examples = blank(), []
    for name in NAMES[:5]:
        reference = Doc(nlp.vocab, words=["to", name[:-1], name[-1]], spaces=[True, False, False])
        reference.ents = [Span(reference, 1, 2, "X")]
        examples.append(Example(nlp.make_doc(reference.text), reference))
    with pytest.warns(UserWarning, match="5 of 5 entities do not line up.*Correct the offsets"):
        assert adapt_tokenizer(nlp, examples) == []
    with pytest.raises(ValueError, match="5 gold entities cut a word, such as 'Osl'.*offsets"):
        nlp.add_pipe("semicrf_ner").fit(examples)


def test_among_slips_only_a_true_ending_is_split_off(write):
    slips = records(0, -1, ["Osaka", "Lima", "Riga", "4417", "5127", "9007"], FRAMES[:1])
    genitives = records(names=NAMES[:4], frames=["We saw {}s streets"])
    nlp = blank()
    with pytest.warns(UserWarning, match="6 of 31 entities do not line up"):
        changes = adapt_tokenizer(nlp, read_corpus(saved(write, records() + slips + genitives), nlp))
    assert changes[0] == "splits off the ending 's'"
    assert [token.text for token in nlp.make_doc("Osaka 4417 Oslos")] == ["Osaka", "4417", "Oslo", "s"]
