import random

import pytest

from spacy_semicrf.dictionaries.normalise import fold, fold_lines, spelling_of, spellings_of_lines


@pytest.mark.parametrize("count", [0, 1, 300])
def test_many_lines_fold_as_each_does_alone(count):
    rng = random.Random(count)
    lines = ["".join(rng.choices("aZ7 -.'\téßØ\u0301\xad\xa0™Ж東ﬁ\ud800", k=rng.randrange(8))) for _ in range(count)]
    assert [line.split() for line in fold_lines(lines)] == [fold(line).split() for line in lines]
    assert spellings_of_lines(lines) == [spelling_of(line) for line in lines]
