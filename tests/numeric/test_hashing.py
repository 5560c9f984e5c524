import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from spacy_semicrf.numeric.hashing import LETTER_BASE, KeyTable, RangeKeys, code_points


@given(st.lists(st.lists(st.integers(-(2**63), 2**63 - 1) | st.integers(0, 600), max_size=300), max_size=5))
def test_key_table_behaves_like_a_dict(batches):
    table, known = KeyTable(), {}
    for batch in batches:
        keys = np.array(batch, np.int64)
        assert table.find(keys).tolist() == [known.get(key, 0) for key in batch]
        for key, number in zip(batch, table.add(keys).tolist(), strict=True):
            assert known.setdefault(key, number) == number
    assert sorted(known.values()) == list(range(1, len(known) + 1))


def test_keys_that_overflow_their_slots_are_found_and_can_be_forgotten():
    keys, absent = np.random.default_rng(0).integers(-(2**63), 2**63, (2, 50_000))
    table = KeyTable(keys[:20_000])
    table.extend(keys[20_000:])
    assert table.find(keys).tolist() == list(range(1, 50_001)) and not table.find(absent).any()
    table.truncate(1001)
    assert table.find(keys).tolist() == [*range(1, 1001), *[0] * 49_000]


@given(st.text(min_size=1), st.text(), st.text())
def test_a_range_key_does_not_depend_on_its_surroundings(text, before, after):
    def key(prefix, suffix):
        keys = RangeKeys(code_points(prefix + text + suffix), LETTER_BASE)
        return keys(np.array([len(prefix)]), np.array([len(prefix) + len(text)]))

    assert key(before, after) == key("", "") != 0 or not text.strip("\0")
