import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from spacy_semicrf.dense.encoder import windows_of


@given(st.lists(st.integers(1, 16), max_size=80), st.integers(32, 100))
def test_each_word_is_the_own_of_one_window_that_sees_it_and_fits(counts, size):
    windows = list(windows_of(np.array(counts, np.int64), size=size))
    assert [i for window in windows for i in range(window.own.start, window.own.stop)] == list(range(len(counts)))
    for seen, own in windows:
        assert seen.start <= own.start < own.stop <= seen.stop and sum(counts[seen]) <= size


def test_windows_overlap():
    first, second = windows_of(np.ones(200, np.int64), size=128)
    assert first.seen.stop > first.own.stop == second.own.start > second.seen.start
