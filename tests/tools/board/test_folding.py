"""Folding the runtime's constants changes no value and moves no line."""

import ast

import pytest

from stillhook_shared import protocol
from stillhook_tools.board.compiling import sources
from stillhook_tools.board.folding import folded
from stillhook_tools.board.short_names import short_names, shortened

PROGRAM = """
from stillhook_shared import protocol as p
from stillhook_shared.protocol import (
    CAUSES,
    HOISTED as LIFTED,
    MAX_NUMBER,
)
import math as other
found = "45° " + CAUSES[:4], -MAX_NUMBER, LIFTED, p.STICK, p.HEADER, "MAX_NUMBER", other.pi
"""


def test_a_program_gives_the_same_values_without_the_names():
    before, after = {}, {}
    exec(PROGRAM, before)
    exec(folded(PROGRAM), after)
    assert after["found"] == before["found"]
    assert set(before) - set(after) == {"LIFTED", "MAX_NUMBER"}
    assert "p.STICK" not in folded(PROGRAM)


def test_a_module_loses_its_numbers_and_keeps_the_rest():
    kept = {}
    exec(folded(sources()["stillhook_shared/protocol.py"].read_text(), protocol.__name__), kept)
    assert "MAX_NUMBER" not in kept
    assert kept["CAUSES"] == protocol.CAUSES
    assert kept["int32"](b"\0\0\0\x7f", 0) == -protocol.MAX_NUMBER


@pytest.mark.parametrize("place", ["stillhook_edge/controller.py", "stillhook_edge/axes/gate.py"])
def test_a_traceback_names_the_true_line(place):
    def lines(text):
        wanted = ast.Raise | ast.Return | ast.FunctionDef
        return [node.lineno for node in ast.walk(ast.parse(text)) if isinstance(node, wanted)]

    source = sources()[place].read_text()
    assert lines(folded(source, place.removesuffix(".py").replace("/", "."))) == lines(source)


FAMILY = """
class Base:
    _given = 0
    def __init__(self): self._first, self._given, self._named = 1, 2, 3
class Child(Base):
    def total(self):
        self._second = 10
        return self._first + self._second + self._given + getattr(self, "_named")
class Stranger:
    def __init__(self): self._third = 5
"""


def test_only_attributes_that_never_meet_share_a_short_name(tmp_path, monkeypatch):
    (tmp_path / "family.py").write_text(FAMILY)
    monkeypatch.syspath_prepend(tmp_path)
    short, after = short_names({"family": tmp_path / "family.py"}), {}
    exec(shortened(FAMILY, short, True), after)
    assert short == {"_first": "_0", "_second": "_1", "_third": "_0"}
    assert after["Child"]().total() == 16
