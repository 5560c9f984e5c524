import shutil

import numpy as np
import pytest
import spacy
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from toy import TEXTS, misc, output, pipeline

from spacy_semicrf.formats import saved


def test_bytes_round_trip(nlp):
    other, ner = pipeline(lists=False)
    other.from_bytes(nlp.to_bytes())
    assert list(map(output, other.pipe(TEXTS))) == list(map(output, nlp.pipe(TEXTS)))
    assert ner.to_bytes() == nlp.get_pipe("semicrf_ner").to_bytes()


LEAVES = (
    st.none()
    | st.text()
    | st.integers()
    | st.binary()
    | st.binary(max_size=3).map(lambda data: data * 500)
    | arrays(st.sampled_from(["f4", "i8", "u8", "i2", "?"]), array_shapes(min_dims=0, min_side=0))
    | arrays(st.sampled_from(["i8", "u1", "i4"]), array_shapes(max_side=30)).map(np.sort)
    | arrays("f8", array_shapes(min_dims=2)).map(np.transpose)
)


@given(st.dictionaries(st.text(max_size=3), LEAVES | st.lists(LEAVES, max_size=3), max_size=4))
def test_any_state_is_read_back(state):
    np.testing.assert_equal(saved.load(saved.dump(state), "test"), state)


@pytest.fixture(scope="module")
def receiver():
    return pipeline(lists=False)[1]


@given(st.floats(0, 1, exclude_max=True), st.integers(0, 255))
def test_any_cut_or_change_is_refused(ner, receiver, place, flip):
    data = bytearray(ner.to_bytes())
    at = int(len(data) ** place) - 1
    data[at] ^= flip
    with pytest.raises(ValueError, match="data for 'semicrf_ner'"):
        receiver.from_bytes(bytes(data if flip else data[:at]))


def test_damaged_and_newer_files_are_refused_by_name(files, tmp_path):
    shutil.copytree(files / "model", tmp_path / "m")
    file = tmp_path / "m/semicrf_ner/model.semicrf"
    data, at = file.read_bytes(), len(saved.MAGIC)
    for content, message in (
        (data[:-1], "model.semicrf is damaged"),
        (data[:at] + b"\x63" + data[at + 1 :], "model.semicrf has the newer format 99.*Upgrade"),
    ):
        file.write_bytes(content)
        with pytest.raises(ValueError, match=message):
            spacy.load(tmp_path / "m")


def test_objects_are_never_saved():
    with pytest.raises(TypeError, match="cannot be saved"):
        saved.dump({"x": np.array([object()])})


def test_a_component_with_other_settings_refuses_the_weights(ner):
    with pytest.raises(ValueError, match="structure.*same config"):
        pipeline({"structure": misc("ChainCRF")})[1].from_bytes(ner.to_bytes())


@pytest.mark.parametrize("failure", [OSError("disk full"), KeyboardInterrupt()])
def test_a_failed_save_leaves_the_earlier_model(nlp, ner, tmp_path, monkeypatch, failure):
    def fail(_):
        raise failure

    nlp.to_disk(tmp_path)
    monkeypatch.setattr("os.fsync", fail)
    with pytest.raises(type(failure)):
        pipeline()[0].to_disk(tmp_path)
    assert spacy.load(tmp_path).get_pipe("semicrf_ner").to_bytes() == ner.to_bytes()
    assert [path.name for path in (tmp_path / "semicrf_ner").iterdir()] == ["model.semicrf"]
