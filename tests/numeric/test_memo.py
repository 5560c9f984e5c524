import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from spacy_semicrf.numeric.caching import RowCache


@given(st.lists(st.lists(st.integers(-20, 20), max_size=12), max_size=8), st.integers(0, 50))
def test_a_memo_gives_what_computing_would_and_computes_a_key_again_only_once_it_is_full(batches, capacity):
    memo, remembered = RowCache(capacity), set()
    for batch in batches:
        keys, computed = np.array(batch, np.int64), []

        def compute(places, keys=keys, computed=computed):
            computed += keys[places].tolist()
            return [keys[places] ** 2, np.column_stack([keys[places], -keys[places]])]

        squares, pairs = memo.rows(keys, compute)
        assert squares.tolist() == [key**2 for key in batch] and pairs.tolist() == [[key, -key] for key in batch]
        remembered = remembered if len(remembered) <= capacity else set()
        assert sorted(computed) == sorted(set(batch) - remembered)
        remembered |= set(batch)
