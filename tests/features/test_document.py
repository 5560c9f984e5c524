import numpy as np
import pytest
from toy import ents, examples_of, invented, misc, pipeline


def story(name, label):
    introduction = f"We thanked Mrs {name} ." if label == "PERSON" else f"We flew to {name} ."
    text = f"{introduction} {'and so it went on . ' * 14}I like {name} ."
    return text, [(at, at + len(name), label) for at in (text.index(name), text.rindex(name))]


@pytest.mark.parametrize(("group", "helps"), [(misc("Document"), True), (None, False)])
def test_a_name_takes_evidence_from_its_other_mentions(group, helps):
    nlp, ner = pipeline({"features": {"document": group}}, lists=False)
    rows = [story(name, ("PERSON", "CITY")[i % 2]) for i, name in enumerate(invented(100, 8, (1,)))]
    ner.fit(examples_of(nlp, rows[:60]))
    right = np.mean([ents(nlp(text))[-1][1] == spans[-1][2] for text, spans in rows[60:]])
    assert (right > 0.9) == helps


def test_an_abbreviation_takes_the_label_of_its_long_form():
    def row(name, label):
        long = f"{name} {'syndrome' if label == 'DISEASE' else 'council'}"
        short = "".join(word[0] for word in long.split()[:-1]).upper()
        text = f"the {long} ( {short} ) is old , and we know {short} well"
        return text, [
            (4, 4 + len(long), label),
            *((at, at + len(short), label) for at in (text.index(short), text.rindex(short))),
        ]

    nlp, ner = pipeline(lists=False)
    rows = [row(name.lower(), ("DISEASE", "ORG")[i % 2]) for i, name in enumerate(invented(90, 9, (3,)))]
    ner.fit(examples_of(nlp, rows[:60]))
    assert np.mean([ents(nlp(text))[-1][1] == spans[-1][2] for text, spans in rows[60:]]) > 0.9
