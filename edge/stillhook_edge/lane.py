"""One axis with the motion that it plays: the part of a tick that is the same for every axis."""

from stillhook_edge.axes.gate import LOAD, POSITION, SWAY
from stillhook_edge.motions.recorder import Recorder
from stillhook_edge.motions.stop import Stopping
from stillhook_shared import const, protocol
from stillhook_shared.protocol import MOVING, STOPPING
from stillhook_shared.refusal import Refusal, degrees
from stillhook_shared.stopping import commands_to_rest
from stillhook_shared.table import TICKS_PER_S
from stillhook_shared.turning import TURN_URAD

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from stillhook_edge.axes.axis import Axis
    from stillhook_edge.axes.limits import Limits
    from stillhook_edge.motions.hints import Crane, Motion
    from stillhook_edge.motions.jog import Jog
    from stillhook_edge.motions.trim import Trim

_UNREADABLE = (OSError, Refusal)


def refusal_for(cause: int) -> Refusal:
    return Refusal(protocol.name_of(protocol.CAUSES, cause), "")


class Lane:
    """`jog` is the motion under way, or one that stands by to take it over.

    `trim` may follow a corrected move. What concerns all axes is left to the `crane`.
    """

    motion: "Motion"
    _stopping: Stopping

    def __init__(self, axis: "Axis", crane: "Crane") -> None:
        self.axis, self._crane, self.recorder = axis, crane, Recorder(axis)
        self.jog: Jog | None = None
        self.trim: Trim | None = None
        self.target, self.aimed = 0, False

    @property
    def brake_open(self) -> bool:
        """By its contact where it has one. False where there is no brake."""
        axis = self.axis
        contact = axis.feedback.brake_contact
        return bool(axis.brake and axis.brake.is_open) if contact is None else contact

    @property
    def recording(self) -> bool:
        return self.axis.gate.is_open and self.motion is self.recorder

    @property
    def jogging(self) -> bool:
        """Whether a speed is being followed."""
        return self._crane.state == MOVING and self.motion is self.jog and not self.aimed

    @property
    def steered(self) -> bool:
        """Whether that jog still gives commands, and so takes a new speed."""
        jog = self.jog
        if not (jog and self.motion is jog and self.jogging):
            return False
        return jog.remaining > 0 and self.axis.gate.is_open and not jog.ending

    @property
    def has_commands(self) -> bool:
        """Whether the motion has any left to give."""
        return self.axis.gate.is_open and self.motion.remaining > 0

    def is_on_target(self) -> bool:
        axis = self.axis
        miss = abs(axis.standstill.position - self.target)
        return axis.gate.has_position and miss <= axis.settings.arrival + axis.gate.margin

    @property
    def stopping_way(self) -> int:
        """About how far the axis would go on if it were stopped now."""
        speed, jog, settings = abs(self.axis.gate.command), self.jog, self.axis.settings
        if not self.has_commands:
            way = commands_to_rest(speed, settings.step) // TICKS_PER_S
        elif jog and self.motion is jog:
            way = jog.way()
        else:
            way = self._stopping.way(self.motion.remaining)
        return way + speed // 100 * settings.drive_lag_ms // 10

    def allows_writes(self) -> bool:
        """A write to flash blocks all else, even the counting of an encoder's edges."""
        axis, rest = self.axis, self.axis.standstill
        coasting = rest.turning and (axis.settings.needs_homing or not rest.settled)
        return not (axis.gate.command or coasting)

    def open(
        self,
        motion: "Motion",
        jog: "Jog | None",
        limits: "Limits",
        period_ms: int,
        target: "int | None",
        minds: int,
    ) -> None:
        """Open the gate for a motion, or raise Refusal."""
        cause = self.axis.open(limits, self._crane.load, self._crane.readings, minds)
        if cause:
            raise refusal_for(cause)
        self.motion, self.jog, self.trim = motion, jog, getattr(motion, "trim", None)
        self._stopping = Stopping(self.axis.gate, period_ms, limits.step, target)
        if jog and motion is jog:
            jog.take_over(self._stopping, None, minds)
        self._aim(target)

    def join(self, jog: "Jog", target: "int | None", minds: int) -> None:
        """The jog takes over: to a target, or with None to follow a speed."""
        jog.take_over(self._stopping, target, minds)
        self.motion, jog.taken, self.trim = jog, True, None
        self._aim(target)

    def slow_down(self, now: bool) -> None:
        if self.jog and self.motion is self.jog and not now:
            self.jog.wind_down()
        else:
            self._stopping.begin(self.motion.remaining)
            self.motion = self._stopping
        if now:
            self._stopping.hurry()

    def play(self, waits: bool) -> bool:
        """Each tick. The motion `waits` for a brake. True once the load can swing freely."""
        crane, axis, wanted = self._crane, self.axis, 0
        gate, readings = axis.gate, crane.readings
        driven = gate.is_open and self.motion.remaining > 0
        if driven and waits:
            if gate.hindered:
                # The drive was switched off in a landing, so there is nothing to wait for.
                self.motion.remaining = 0
        elif driven:
            try:
                wanted = self.motion.next()
            except _UNREADABLE:
                gate.trip(protocol.TABLE_READ)
        elif not gate.is_open:
            gate.hold(axis.standstill)
        else:
            self._land()
        may_trim = self.trim is not None and crane.state == MOVING and not gate.hindered
        axis.output(wanted, readings, driven or may_trim)
        if gate.is_open:
            self._stopping.follow(gate.command)
            played = driven and not waits and gate.halting != protocol.UNDERRUN
            if played and self.motion is self.recorder:
                self.recorder.log(readings)
        if crane.unpromised or gate.halting == protocol.HOISTED:
            self._follow_hoist()
        if gate.halting and crane.state == MOVING:
            crane.stop(gate.halting == protocol.UNDERRUN)
        if gate.curbed:
            self._give_way(wanted)
        moves = driven or gate.command != 0
        return axis.standstill.observe(axis.feedback, moves, gate.armed, crane.load.period_ms)

    def look_ahead(self) -> bool:
        """Between ticks: a step that makes the next tick shorter. True if there was one."""
        if self.jog and self.jog.work():
            return True
        return self.has_commands and hasattr(self.motion, "work") and self.motion.work()

    def home(self, position: int) -> None:
        """Declare where the axis stands, for an encoder that only counts."""
        axis = self.axis
        if not axis.settings.needs_homing:
            raise Refusal("absolute_encoder", "this axis reads its own place, and needs no home")
        self._require_plausible(position)
        if axis.standstill.turning:
            raise refusal_for(protocol.DRIFTING)
        axis.home(position)
        self._crane.note_homed()

    def _require_plausible(self, slew: int) -> None:
        settings = self.axis.settings
        if max(settings.travel_min - slew, slew - settings.travel_max) > TURN_URAD // 2:
            raise Refusal(
                "outside_travel", "%s is over half a turn from the travel" % degrees(slew)
            )

    def _aim(self, target: "int | None") -> None:
        self.target = self.axis.standstill.position if target is None else target
        self.aimed = target is not None

    def _follow_hoist(self) -> None:
        """A plan can be slowed for a longer rope, but not hurried for a shorter one.

        For that, the jog takes the move to its target, if its longer stop still has room.
        """
        gate, jog = self.axis.gate, self.jog
        if not (jog and self.axis.settings.follow_hoist) or self.recording or self.motion is jog:
            return
        raised = jog.follow_beside(self._stopping)
        if gate.halting == protocol.HOISTED:
            self._crane.unpromised = True
            gate.expect_hoisting()
            if raised and jog.could_join(self.target):
                jog.take_over(self._stopping, self.target, SWAY)
                self.motion, jog.taken = jog, True

    def _give_way(self, wanted: int) -> None:
        """The gate has slowed a command. A jog goes on from there, and so does a move that may."""
        crane, gate, jog = self._crane, self.axis.gate, self.jog
        if crane.state == STOPPING:
            crane.wind_down(True, crane.stopper)
        elif self.motion is self._stopping:
            self.slow_down(True)
        elif self.aimed or self.motion is not jog:
            cap = gate.cap(wanted, LOAD)
            if not cap or (abs(wanted) > cap and (self.recording or not (jog and jog.has_sheet))):
                crane.stop(True, protocol.NOBODY, protocol.INHIBITED)
            elif jog and abs(wanted) > cap and self.motion is not jog:
                jog.take_over(self._stopping, self.target, POSITION)
                self.motion = jog
            elif self.motion is not jog:
                crane.stop(True, protocol.NOBODY, protocol.TRAVEL)

    def _land(self) -> None:
        """The motion has no commands left. Once the axis has settled, it is trimmed or it ends."""
        trim = self.trim if self._crane.state == MOVING else None
        self.axis.gate.expect_landing()
        if not self.axis.standstill.settled:
            if trim:
                trim.watch(self.target)
        elif trim and trim.begins():
            self.motion = trim
        else:
            self._finish()

    def _finish(self) -> None:
        """In each tick in which the axis has nothing left to do, until its gate is shut."""
