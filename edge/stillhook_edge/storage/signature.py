"""HMAC-SHA256 (RFC 2104), which MicroPython's standard library lacks."""

import hashlib

from stillhook_shared import const

_BLOCK_BYTES = const(64)


class Signature:
    """The key has at most _BLOCK_BYTES."""

    def __init__(self, key: bytes) -> None:
        self._key = key + bytes(_BLOCK_BYTES - len(key))
        self._inner = hashlib.sha256(bytes(byte ^ 0x36 for byte in self._key))

    def update(self, data: bytes) -> None:
        self._inner.update(data)

    def matches(self, tag: bytes) -> bool:
        """Takes as long wherever the first difference lies."""
        outer = hashlib.sha256(bytes(byte ^ 0x5C for byte in self._key) + self._inner.digest())
        difference = len(tag) ^ 32
        for ours, theirs in zip(outer.digest(), tag):
            difference |= ours ^ theirs
        return not difference
