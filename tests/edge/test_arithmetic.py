"""The board's integer arithmetic against Python's."""

import hmac
import math
from fractions import Fraction

from hypothesis import given
from hypothesis import strategies as st

from stillhook_edge.arithmetic import MAX_DENOMINATOR, Ratio, length
from stillhook_edge.storage.signature import Signature

SMALL = st.integers(-(2**30) + 1, 2**30 - 1)


@given(SMALL, SMALL, st.integers(1, MAX_DENOMINATOR))
def test_a_ratio_rounds_the_exact_product(value, numerator, denominator):
    assert (
        abs(Ratio(numerator, denominator).of(value) - Fraction(value * numerator, denominator))
        <= 0.5
    )


@given(st.integers(-(2**24), 2**24), st.integers(-(2**24), 2**24))
def test_length(x, y):
    assert 0 <= math.hypot(x, y) - length(x, y) <= 1 + math.hypot(x, y) / 3000


@given(st.binary(max_size=64), st.binary(max_size=200), st.integers(0, 31))
def test_the_signature_is_hmac_sha256(key, message, wrong):
    tag = hmac.digest(key, message, "sha256")
    signature = Signature(key)
    signature.update(message)
    assert signature.matches(tag)
    assert not signature.matches(tag[:wrong])
    assert not signature.matches(tag[:wrong] + bytes([tag[wrong] ^ 1]) + tag[wrong + 1 :])
