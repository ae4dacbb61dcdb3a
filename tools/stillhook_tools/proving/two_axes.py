"""Judge a logged move in which the trolley moves too."""

import math
from collections.abc import Sequence
from dataclasses import replace

from stillhook.checking.single import noise_of
from stillhook.checking.wind import Wind
from stillhook.config import Config
from stillhook.errors import RecordingError
from stillhook.run import Array, Run, slew_after
from stillhook.tables.counts import MICRO
from stillhook.tables.drive import landing_error
from stillhook.tables.reading import StoredTable
from stillhook.world.spread.following import trolley_sway
from stillhook_shared.places import UNIT_M
from stillhook_tools.board.axes import trolley_config
from stillhook_tools.proving.judging import SIGMAS, Figure, Judge, Move

LEAST_LANDING_M = 0.01


class TwoAxisJudge(Judge):
    """`radii` are the start and the target of the move that is planned or judged next."""

    def __init__(self, config: Config, stored: StoredTable, sheet: int) -> None:
        super().__init__(config, stored, sheet)
        assert stored.trolley
        self._trolley, table = stored.two_axes(sheet).trolley, stored.trolley.table
        self.ends = UNIT_M * table.from_urad / MICRO, UNIT_M * table.to_urad / MICRO
        self._arrival_m = UNIT_M * trolley_config(config).controller.arrival_rad
        self.radii: tuple[float, float] | None = None

    def move(
        self,
        run: Run,
        target: float | None = None,
        has_sway: bool = True,
        others: Sequence[Run] = (),
    ) -> Move:
        """Without a `target`, both axes are meant to end where the logged commands lead."""
        if run.trolley is None or run.radius is None:
            raise RecordingError(f"{run.name} lacks the trolley; give logs from `stillhook prove`")
        first, drive = self._moving(run)[0], self._trolley.drive
        start, end = float(run.radius[:first].mean()), run.radius[-self.tail // 3 :]
        if target is None or not self.radii:
            made = drive.curve.speeds(run.trolley / UNIT_M)[first:]
            self.radii = start, start + UNIT_M * float(slew_after(made, gain=drive.gain)[-1])
        aim = self.radii[1]
        landing = max(UNIT_M * landing_error(drive, abs(aim - start) / UNIT_M), LEAST_LANDING_M)
        noise = SIGMAS * noise_of(run.radius) / math.sqrt(min(first, len(end), 8))
        miss = Figure(abs(float(end.mean()) - aim), min(landing, self._arrival_m), noise).as_dict()
        move = super().move(run, target, has_sway, others)
        holds = move["holds"] and miss["holds"]
        return move | {"from_m": start, "to_m": aim, "radius_miss_m": miss, "holds": holds}

    def planned(self, start: float, way: float) -> Array:
        assert self.radii
        (low, high), table = self.ends, self._stored.table
        span, out = (table.to_urad - table.from_urad) / MICRO, self.radii[1] - self.radii[0]
        out, first = min(max(out, low - high), high - low), high if out < 0 else low
        return self._stored.both(min(max(way, -span), span), first, first + out, self._sheet)[0]

    def _wind(self, run: Run, others: Sequence[Run]) -> Wind:
        """What the trolley does to the load must not pass for gusts."""
        return super()._wind(self._slew_alone(run), [*map(self._slew_alone, others)])

    def _slew_alone(self, run: Run) -> Run:
        added = trolley_sway(self._model, self._trolley, self.ends[1], run)
        return replace(run, radial=run.radial - added.real, tangential=run.tangential - added.imag)
