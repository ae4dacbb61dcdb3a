"""Corrections that know the radius: the slew's, and the trolley's own along the boom."""

import struct

from stillhook_edge.arithmetic import clamp
from stillhook_edge.axes.gate import LOAD
from stillhook_edge.axes.load import RADIAL
from stillhook_edge.motions.correction import Correction
from stillhook_shared import const
from stillhook_shared.places import UNIT_M
from stillhook_shared.reach import ReachLaw, TrolleyLaw

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from stillhook_edge.axes.axis import Axis
    from stillhook_edge.axes.load import Load
    from stillhook_edge.devices.readings import Readings
    from stillhook_edge.motions.hints import Motion
    from stillhook_shared.hints import Steps
    from stillhook_shared.table import Sheet, Table

_NUMBERS = "<iii"
_NUMBERS_BYTES = const(12)


class _Paired(Correction):
    """A plan with a `sign` of zero stays where it is, and any inhibit only limits it."""

    def wait_with(self, other: "_Paired") -> None:
        """Before each tick. Neither plan begins until both may."""
        if self.lead or other.lead:
            while self.work() or other.work():
                pass
            self.lead = other.lead = max(self.lead, other.lead)
            self.remaining = other.remaining = max(self.remaining, other.remaining)

    def _allowed(self, command: int) -> int:
        gate = self._axis.gate
        if self._stays and (gate.switched or gate.forbidden):
            command = clamp(command, -gate.cap(-1, LOAD), gate.cap(1, LOAD))
        return Correction._allowed(self, command)

    def prepare(self, table: "Table", sheet: "Sheet", load: "Load") -> "Steps":
        self._stays = bool(self._plan) and not self._sign
        yield from Correction.prepare(self, table, sheet, load)


class SlewCorrection(_Paired):
    """A table without numbers for the radius has its gains for `usual_radius`."""

    law: ReachLaw
    usual_radius = 1

    def prepare(self, table: "Table", sheet: "Sheet", load: "Load") -> "Steps":
        numbers: tuple[int, ...] = (self.usual_radius, 0, 0)
        at, size = table.parts.get("reach", (0, 0))
        if size == _NUMBERS_BYTES * len(table.sheets):
            table.file.seek(at + _NUMBERS_BYTES * table.sheets.holding(sheet.rope_mm))
            numbers = struct.unpack(_NUMBERS, table.file.read(_NUMBERS_BYTES))
        self._trolley, self._followed = self._readings.axes[1], True
        self.law = ReachLaw(self._axis.gate.margin, numbers, sheet.swing_period_ms)
        self.law.reach(self._trolley.position)
        yield from _Paired.prepare(self, table, sheet, load)
        # Further in, the same swing takes more slewing.
        self._loose += 2 * self._swing * max(1024 - self.law.share, 0) // self.law.share

    def next(self) -> int:
        command, self._followed = Correction.next(self), False
        return command

    def work(self) -> bool:
        if not self._followed:
            self._followed = True
            self.law.reach(self._trolley.position)
        return Correction.work(self)


class _Along:
    """The readings as the trolley's correction takes them: its sway is that along the boom."""

    def __init__(self, readings: "Readings") -> None:
        self._readings = readings

    @property
    def tangential(self) -> int:
        return self._readings.radial


class TrolleyCorrection(_Paired):
    _direction = RADIAL

    def __init__(
        self, plan: "Motion | None", sign: int, axis: "Axis", readings: "Readings"
    ) -> None:
        along: Any = _Along(readings)
        Correction.__init__(self, plan, sign, axis, along)
        self.law = TrolleyLaw(axis.gate.margin)

    def prepare(self, table: "Table", sheet: "Sheet", load: "Load") -> "Steps":
        yield from _Paired.prepare(self, table, sheet, load)
        # To catch a swing, the trolley goes about as far as the load has.
        self._loose += 2 * self._swing * (sheet.rope_mm // (1000 * UNIT_M))
