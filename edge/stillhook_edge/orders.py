"""Turn a request that was granted into a motion, at rest and in small steps, or refuse it."""

from stillhook_edge.axes.gate import DRIVE, LOAD, hoisted
from stillhook_edge.axes.limits import CALMING, CORRECTED, JOGGING, PLAIN, Limits, correctable_swing
from stillhook_edge.lane import refusal_for
from stillhook_edge.motions.route import Route
from stillhook_shared import const, protocol
from stillhook_shared.protocol import LINK
from stillhook_shared.refusal import Refusal, degrees
from stillhook_shared.table import MAX_TICKS, ROPE_MAX, ROPE_MIN
from stillhook_shared.table.lookup import nearest_sheet, require_inside, sheet_for
from stillhook_shared.turning import TURN_URAD, way_round

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Generator

    from stillhook_edge.controller import Controller
    from stillhook_edge.lane import Lane
    from stillhook_edge.motions.correction import Correction
    from stillhook_edge.motions.hints import Motion
    from stillhook_edge.motions.jog import Jog
    from stillhook_shared.hints import Steps
    from stillhook_shared.table import Sheet, Table

# By then a drive on the slowest bus has had all its control words, and every register is read.
_WAKING_TICKS = const(20)


class Orders:
    """One order is prepared at a time. Code that only some boards need is loaded where it is.

    With `joinable`, a jog stands by in each motion to take it over, which costs memory.
    """

    def __init__(
        self, controller: "Controller", joinable: bool, lane: "Lane | None" = None
    ) -> None:
        self._controller, self._lane = controller, lane or controller
        self._axis, self._load, self._joinable = self._lane.axis, controller.load, joinable
        self._settings = self._axis.settings
        self._route = Route(self._settings.slew_noise)
        self._stops = self._owner = self._minds = 0
        self._jog: Jog | None = None
        if self._settings.correct_slew or self._settings.correct_sway:
            from stillhook_edge.motions import correction

            self._correction = correction.Correction
        if self._settings.follow_hoist:
            from stillhook_edge.motions.hoisting import Slowed

            self._slowed, self._joinable = Slowed, True

    def move(
        self,
        target: int,
        rope_mm: "int | None",
        lead: int = 0,
        tail: int = 0,
        owner: int = LINK,
        sign: int = 0,
        radius: "int | None" = None,
    ) -> "Steps":
        """With ticks of rest before and after it, the move is logged as a test input is.

        Only a board with a trolley is given a `radius`.
        """
        self._begin(owner)
        table, sheet, limits, target = yield from self._aim_at(target, rope_mm, lead, tail, sign)
        start = self._axis.standstill.position
        way = target - start
        self._require_free(way or 1)
        if self._settings.endless:
            # Only the distance matters, so it is played from the end of the grid that leaves room.
            start = table.to_urad if way < 0 else table.from_urad
        yield from self._route.start(table, sheet, start, start + way)
        motion = yield from self._dressed(self._route, sheet, limits, lead, tail, way or 1)
        self._start(motion, limits, sheet.swing_period_ms, target, protocol.STARTED)

    def _aim_at(
        self, target: "int | None", rope_mm: "int | None", lead: int, tail: int, sign: int
    ) -> "Generator[None, None, tuple[Table, Sheet, Limits, int]]":
        """All that a move needs but its commands. The last is the target as the axis counts.

        With no `target`, the axis stays where it is.
        """
        if not (0 <= lead <= MAX_TICKS and 0 <= tail <= MAX_TICKS):
            raise Refusal("malformed_request", "%d ticks before, %d after" % (lead, tail))
        settings, table = self._settings, self._table()
        sheet = yield from self._sheet(table, rope_mm)
        corrects = (settings.correct_slew or settings.correct_sway) and not (lead or tail)
        kind = CORRECTED if corrects and sheet.has_correction else PLAIN
        band = sheet.rope_min_mm, sheet.rope_max_mm
        limits = Limits(settings, table, band, kind, 0, self._load.gusts)
        if target is None:
            return table, sheet, limits, self._axis.standstill.position
        if not settings.endless:
            require_inside(table, "target", target)
        aimed = self.aim(target, sign)
        if aimed is None:
            raise Refusal("outside_grid", "the target is over two turns from zero; check its unit")
        target = aimed
        spare = 2 * self._axis.gate.clearance
        if not limits.low + spare <= target <= limits.high - spare:
            raise Refusal(
                "outside_travel",
                "the target, %s, is outside the board's travel less a clearance, %s to %s"
                % (degrees(target), degrees(limits.low + spare), degrees(limits.high - spare)),
            )
        return table, sheet, limits, target

    def _dressed(
        self, motion: "Motion", sheet: "Sheet", limits: Limits, lead: int, tail: int, way: int
    ) -> "Generator[None, None, Motion]":
        """The plan with what goes around it: a log, or else the hoist's pace and the correction."""
        settings, recorder = self._settings, self._lane.recorder
        if lead or tail:
            recorder.begin(lead + motion.remaining + tail, motion, lead)
            return recorder
        if settings.follow_hoist:
            readings = self._controller.readings
            motion = self._slowed(motion, sheet.rope_max_mm, limits.step, settings, readings)
        if (settings.correct_slew or settings.correct_sway) and sheet.has_correction:
            sign = (way > 0) - (way < 0)
            motion = yield from self._corrected(self._table(), sheet, motion, sign)
        return motion

    def aim(self, target: int, sign: int) -> "int | None":
        """On an endless crane: that place, the shorter way round or in the direction of `sign`.

        A target of many turns is more likely a wrong number than a place, and gives None.
        """
        if not self._settings.endless:
            return target
        if abs(target) > 2 * TURN_URAD + 1:
            return None
        here = self._axis.standstill.position
        return here + way_round(here, target, sign, self._settings.arrival + self._axis.gate.margin)

    def calm(self, rope_mm: "int | None", owner: int = LINK) -> "Steps":
        """Take out the swing across the boom, and bring the boom back to where it stands."""
        self._begin(owner)
        if not self._settings.correct_sway:
            raise Refusal("not_corrected", "set correct_sway in [controller], and install again")
        table = self._table()
        sheet = yield from self._sheet(table, rope_mm)
        if not sheet.has_correction:
            raise Refusal("no_gains", "the table has no gains for this rope; build it again")
        self._require_free(0)
        motion = yield from self._corrected(table, sheet, None, 0)
        band, here = (sheet.rope_min_mm, sheet.rope_max_mm), self._axis.standstill.position
        limits = Limits(self._settings, table, band, CALMING, self._load.swing)
        self._start(motion, limits, sheet.swing_period_ms, here, protocol.CALMING)

    def jog(
        self, speed: int, rope_mm: "int | None", owner: int, minds: int, lane: "Lane | None" = None
    ) -> "Steps":
        """Follow a speed until it is zero. With no table, rope or position it only creeps.

        Only a board with a trolley has a choice of `lane`.
        """
        if self._controller.readings.enabled and self._controller.cut_update():
            raise Refusal("watching", "writes to flash have held up the readings; ask again")
        self._begin(owner, minds)
        if speed:
            self._require_free(speed)
        jog = yield from self._prepare_any_jog(rope_mm)
        self._start(jog, jog.limits, jog.period_ms, None, protocol.JOGGING)
        jog.steer(speed)

    def record(self, ticks: int, period_ms: int, commands: bytearray) -> "Steps":
        """Play what the host streams, within the board's limits. The period shapes a stop."""
        self._begin(LINK)
        if not (0 < ticks <= MAX_TICKS and 200 <= period_ms <= 60_000):
            raise Refusal("malformed_request", "%d ticks, a period of %d ms" % (ticks, period_ms))
        self._require_free(0)
        if self._joinable:
            yield from self._prepare_any_jog(None)
        recorder = self._lane.recorder
        recorder.begin(ticks)
        recorder.offer(0, commands, 0, len(commands) // 4)
        yield
        self._start(recorder, Limits(self._settings, None), period_ms, None, protocol.RECORDING)

    def would_move(self) -> bool:
        """Whether `move` would start, given a target and a rope that it takes."""
        settings, load, gate = self._settings, self._load, self._axis.gate
        table = self._active()
        if not table or gate.unready(self._controller.readings):
            return False
        if self._axis.standstill.turning or load.watching:
            return False
        swing = settings.sway_at_start
        if settings.correct_sway and table.sheets.corrected and load.whole:
            swing = correctable_swing(settings, table, load.gusts)
        return not gate.unsteady(load, swing)

    def takes_rope(self, rope_mm: "int | None") -> bool:
        """Whether a sheet holds both this length and the sensor's. Neither check allocates."""
        active, measured = self._controller.store.active, self._controller.readings.rope_mm
        sensed = self._settings.has_rope_sensor
        if sensed and rope_mm is None:
            rope_mm = measured
        index = nearest_sheet(active.table, rope_mm) if active else -1
        if not active or index < 0:
            return False
        sheets = active.table.sheets
        low, high = sheets.number(index, ROPE_MIN), sheets.number(index, ROPE_MAX)
        return (rope_mm is None or low <= rope_mm <= high) and (
            not sensed or low <= measured <= high
        )

    def _begin(self, owner: int, minds: int = LOAD) -> None:
        controller = self._controller
        controller.unwind()
        self._stops, self._owner, self._minds, self._jog = controller.stops, owner, minds, None
        cause = self._axis.gate.unready(controller.readings, minds)
        if controller.journal.uptime < _WAKING_TICKS and self._axis.gate.unready(
            controller.readings
        ):
            raise Refusal("watching", "the board has yet to hear from its devices; ask again")
        if cause:
            raise refusal_for(cause)
        if minds > DRIVE and not self._axis.feedback.homed:
            raise Refusal("not_homed", "the slew is unknown since start-up; run stillhook home")

    def _require_free(self, way: int) -> None:
        """In the direction of `way`, or with 0 in both."""
        gate = self._axis.gate
        if not (gate.cap(way or 1, self._minds) and gate.cap(way or -1, self._minds)):
            raise Refusal("inhibited", "")

    def _start(
        self, motion: "Motion", limits: Limits, period_ms: int, target: "int | None", event: int
    ) -> None:
        jog, self._jog = self._jog, None
        if self._controller.stops != self._stops:
            raise Refusal("stopped", "a stop came while the motion was being prepared")
        self._controller.start(
            motion, jog, limits, period_ms, target, event, self._owner, self._minds
        )

    def _prepare_any_jog(self, rope_mm: "int | None") -> "Generator[None, None, Jog]":
        """With the sheet nearest to the rope, if the boom is known to be inside its travel."""
        from stillhook_edge.motions.jog import follows_rope

        settings, readings = self._settings, self._controller.readings
        table, slew = self._active(), self._axis.standstill.position
        if table and rope_mm is not None and not follows_rope(table.sheets, rope_mm):
            raise Refusal(
                "outside_ropes",
                "%g m is far from the table's ropes; check the unit" % (rope_mm / 1000),
            )
        if settings.has_rope_sensor and readings.rope_age_ms <= settings.feedback_timeout_ms:
            rope_mm = readings.rope_mm
        inside = self._axis.gate.has_position and settings.travel_min <= slew <= settings.travel_max
        index = nearest_sheet(table, rope_mm) if table and inside else -1
        return (yield from self._prepare_jog(table, index, rope_mm))

    def _prepare_jog(
        self, table: "Table | None", index: int, rope_mm: "int | None"
    ) -> "Generator[None, None, Jog]":
        """For a jog, or for taking over from the motion that is being prepared."""
        from stillhook_edge.motions.jog import Jog

        limits = Limits(self._settings, table, None, JOGGING, self._load.swing)
        yield
        self._jog = jog = Jog(self._axis, self._controller.readings, limits)
        yield from jog.prepare(table, index, rope_mm, self._load.period_ms)
        return jog

    def _corrected(
        self, table: "Table", sheet: "Sheet", plan: "Motion | None", sign: int
    ) -> "Generator[None, None, Motion]":
        settings, load = self._settings, self._load
        load.expect(sheet.swing_period_ms)
        swinging = settings.correct_sway and (not plan or load.swing > settings.sway_at_start)
        if swinging and not load.whole:
            raise Refusal("watching", "the board has yet to see a whole swing; ask again")
        motion = self._correct(plan, sign)
        yield from motion.prepare(table, sheet, load)
        return motion

    def _correct(self, plan: "Motion | None", sign: int) -> "Correction":
        return self._correction(plan, sign, self._axis, self._controller.readings)

    def _active(self) -> "Table | None":
        active = self._controller.store.active
        return active.table if active else None

    def _table(self) -> "Table":
        table = self._active()
        if not table:
            problem = self._controller.store.problem
            detail = "its table was refused as " + problem if problem else "flash one"
            raise Refusal("no_table", "the board has no table; " + detail)
        return table

    def _sheet(self, table: "Table", rope_mm: "int | None") -> "Generator[None, None, Sheet]":
        """A length that the host gives must agree with the sensor, where there is one."""
        settings, measured = self._settings, self._controller.readings.rope_mm
        sensed = settings.has_rope_sensor
        index = sheet_for(table, measured if sensed and rope_mm is None else rope_mm)
        sheet = table.sheets[index]
        if sensed and hoisted(
            measured, (sheet.rope_min_mm, sheet.rope_max_mm), settings.rope_noise_mm
        ):
            raise Refusal(
                "rope_mismatch", "the sensor reads %g m; leave out --rope" % (measured / 1000)
            )
        yield
        if self._joinable:
            yield from self._prepare_jog(table, index, rope_mm)
        return sheet
