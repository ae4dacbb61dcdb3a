"""Turn a request into a motion, at rest and in small steps, or refuse it."""

from stillhook_edge.motion.gate import Limits, hoisted
from stillhook_edge.motion.route import Route
from stillhook_shared import protocol
from stillhook_shared.protocol import LINK
from stillhook_shared.refusal import Refusal, degrees
from stillhook_shared.table import MAX_TICKS
from stillhook_shared.table.lookup import nearest_sheet, require_inside, sheet_for

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator

    from stillhook_edge.controller import Controller
    from stillhook_edge.hints import Source
    from stillhook_edge.motion.jog import Jog
    from stillhook_shared.hints import Steps
    from stillhook_shared.table import Sheet, Table


class Orders:
    """Code that only some boards need is loaded where it is."""

    def __init__(self, controller: "Controller") -> None:
        self._controller, self._settings = controller, controller.settings
        self._gate, self._rest = controller.gate, controller.standstill
        self._route = Route(self._settings.slew_noise)
        if self._settings.correct_slew or self._settings.correct_sway:
            from stillhook_edge.motion.correction import Correction

            self._correction = Correction

    def move(
        self, target: int, rope_mm: "int | None", lead: int = 0, tail: int = 0, owner: int = LINK
    ) -> "Steps":
        """With ticks of rest before and after it, the move is logged as a test input is."""
        self._controller.require_ready()
        if not (0 <= lead <= MAX_TICKS and 0 <= tail <= MAX_TICKS):
            raise Refusal("malformed_request", "%d ticks before, %d after" % (lead, tail))
        table = self._table()
        sheet = yield from self._sheet(table, rope_mm)
        limits = Limits(self._settings, table, (sheet.rope_min_mm, sheet.rope_max_mm))
        require_inside(table, "target", target)
        low, high = limits.low + 2 * self._gate.clearance, limits.high - 2 * self._gate.clearance
        if not low <= target <= high:
            raise Refusal(
                "outside_travel",
                "the target, %s, is outside the board's travel less a clearance, %s to %s"
                % (degrees(target), degrees(low), degrees(high)),
            )
        yield from self._route.start(table, sheet, self._rest.slew, target)
        source: Source = self._route
        if lead or tail:
            self._controller.recorder.begin(lead + source.remaining + tail, source, lead)
            source = self._controller.recorder
        elif (self._settings.correct_slew or self._settings.correct_sway) and sheet.has_correction:
            source = yield from self._corrected(table, sheet, limits, source)
        self._controller.start(
            source, limits, sheet.swing_period_ms, target, protocol.STARTED, owner
        )

    def calm(self, rope_mm: "int | None", owner: int = LINK) -> "Steps":
        """Take out the swing across the boom, and bring the boom back to where it stands."""
        self._controller.require_ready()
        if not self._settings.correct_sway:
            raise Refusal("not_corrected", "set correct_sway in [controller], and install again")
        table = self._table()
        sheet = yield from self._sheet(table, rope_mm)
        if not sheet.has_correction:
            raise Refusal("no_gains", "the table has no gains for this rope; build it again")
        limits = Limits(self._settings, table, (sheet.rope_min_mm, sheet.rope_max_mm))
        source = yield from self._corrected(table, sheet, limits, None)
        limits.for_any_swing(self._rest.swing)
        self._controller.start(
            source, limits, sheet.swing_period_ms, self._rest.slew, protocol.CALMING, owner
        )

    def jog(self, speed: int, rope_mm: "int | None", owner: int = LINK) -> "Steps":
        """Follow a speed until it is zero. With no table, rope or room it is slow and plain."""
        self._controller.require_ready()
        settings, active, slew = self._settings, self._controller.store.active, self._rest.slew
        table = active.table if active else None
        if settings.has_rope_sensor:
            rope_mm = self._controller.readings.rope_mm
        index = -1
        if table and settings.travel_min <= slew <= settings.travel_max:
            index = nearest_sheet(table, rope_mm)
        hand = yield from self._ready_hand(table, index, rope_mm)
        self._controller.start(hand, hand.limits, hand.period_ms, None, protocol.JOGGING, owner)
        hand.take_over(self._controller.braking, None)
        hand.steer(speed)

    def record(self, ticks: int, period_ms: int, commands: bytearray) -> "Steps":
        """Play what the host streams, within the board's limits. The period shapes a stop."""
        self._controller.require_ready()
        if not (0 < ticks <= MAX_TICKS and 200 <= period_ms <= 60_000):
            raise Refusal("malformed_request", "%d ticks, a period of %d ms" % (ticks, period_ms))
        self._controller.recorder.begin(ticks)
        self._controller.recorder.offer(0, commands, 0, len(commands) // 4)
        yield
        self._controller.start(
            self._controller.recorder,
            Limits(self._settings, None),
            period_ms,
            None,
            protocol.RECORDING,
            LINK,
        )

    def _ready_hand(
        self, table: "Table | None", index: int, rope_mm: "int | None"
    ) -> "Generator[None, None, Jog]":
        """For a jog, or for taking over from the motion that is being prepared."""
        from stillhook_edge.motion.jog import Jog

        limits = Limits(self._settings, table)
        yield
        hand = Jog(self._settings, self._gate, self._controller.readings, limits)
        yield from hand.prepare(table, index, rope_mm, self._rest)
        self._controller.hand = hand
        return hand

    def _corrected(
        self, table: "Table", sheet: "Sheet", limits: Limits, plan: "Source | None"
    ) -> "Generator[None, None, Source]":
        settings, rest = self._settings, self._rest
        rest.expect(sheet.swing_period_ms)
        swinging = settings.correct_sway and (not plan or rest.swing > settings.sway_at_start)
        if swinging and not rest.watch.whole(rest.period_ms):
            raise Refusal("watching", "the board has yet to see a whole swing; ask again")
        source = self._correction(plan, self._gate, self._controller.readings)
        yield from source.prepare(settings, table, sheet, rest)
        limits.for_correction(settings, table)
        return source

    def _table(self) -> "Table":
        if not self._controller.store.active:
            problem = self._controller.store.problem
            detail = "its table was refused as " + problem if problem else "flash one"
            raise Refusal("no_table", "the board has no table; " + detail)
        return self._controller.store.active.table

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
        if self._controller.desk:
            yield from self._ready_hand(table, index, rope_mm)
        return sheet
