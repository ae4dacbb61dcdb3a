"""The seeking reader against the msgpack package."""

import io

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stillhook_shared.refusal import Refusal
from stillhook_shared.table import finish
from stillhook_shared.table.unpack import Reader

INTEGERS = st.integers(-(2**63), 2**64 - 1)
BLOBS = st.sampled_from([0, 1, 2, 4, 8, 16, 17, 255, 256, 70_000]).map(bytes)
EXTENSIONS = BLOBS.map(lambda data: msgpack.ExtType(5, data))
LEAVES = st.none() | st.booleans() | INTEGERS | st.floats() | st.text() | BLOBS | EXTENSIONS
VALUES = st.recursive(
    LEAVES, lambda inner: st.lists(inner, max_size=20) | st.dictionaries(st.text(), inner)
)


def reader(*values, **options):
    return Reader(io.BytesIO(b"".join(msgpack.packb(value, **options) for value in values)))


@given(VALUES, st.booleans())
def test_skip_passes_exactly_one_value(value, single):
    stream = reader(value, 7, use_single_float=single and value is None)
    finish(stream.skip())
    assert stream.integer("next", 0, 9) == 7
    assert stream.position == stream.size


@pytest.mark.parametrize("bits", [0, 5, 7, 8, 15, 16, 31, 32, 62])
def test_integers_of_every_width(bits):
    for value in (2**bits - 1, 2**bits, -(2**bits), -(2**bits) - 1):
        assert reader(value).integer("x", value, value) == value


@given(st.text(max_size=32))
def test_text(text):
    assert reader(text).text("x") == text


@pytest.mark.parametrize(
    "data",
    [b"\xc1", b"\xc6\xff\xff\xff\xff", b"\xdb\x7f\xff\xff\xff", b"\xdd\xff\xff\xff\xff", b""],
)
def test_false_lengths_and_markers_are_refused(data):
    with pytest.raises(Refusal, match="malformed_table"):
        finish(Reader(io.BytesIO(data)).skip())


def test_depth_needs_no_stack():
    stream = Reader(io.BytesIO(b"\x91" * 10_000 + b"\x01"))
    finish(stream.skip())
    assert stream.position == 10_001
