"""For rule 8: what must truly have happened for each fault to be no false alarm."""

from tests.edge.rules.facts import JOG_TAIL, STILL, TIMEOUT, plc_lapsed, served
from tests.edge.rules.trace import STARTS
from tests.edge.rules.wiring import (
    ARRIVAL,
    CREEP,
    PERIOD,
    ROPE_BAND_M,
    ROPE_M,
    SECOND,
    SWAY,
    TRAVEL,
)


class Motion:
    """The ticks of the motion that ended in a fault at `end`, by what the crane was doing.

    In `commanded` it had commands left. In `planned` they were those of a table move, a test input
    or `calm`. `aimed` also has the ticks in which such a motion settled.
    """

    def __init__(self, trace, end):
        start = end
        while start and trace.ticks[start - 1].lamps.moving:
            start -= 1
        self.trace, self.start, self.end = trace, start, end
        self.all = trace.between(start - TIMEOUT, end)
        self.source = trace.ticks[end].shown.source
        self.commanded, self.planned, self.aimed = [], [], []
        for at in range(start, end + 1):
            act, tick = served(trace, at), trace.ticks[at]
            if not act or not tick.lamps.moving:
                continue
            commanded = self._has_commands(act, at)
            self.commanded += [tick] * commanded
            if act.kind != "jog" and act.source == self.source:
                self.aimed.append(tick)
                self.planned += [tick] * commanded

    def _has_commands(self, act, at):
        trace = self.trace
        if act.kind == "calm" or trace.did(at - SECOND // 2, at, *STARTS) or at < self.start + 4:
            return True
        # A move to where the boom stands has a plan too, though the drive sees nothing of it.
        in_place = act.kind == "move" and abs(act.value - trace.ticks[act.tick].slew) < ARRIVAL
        if in_place and at < (act.answered or self.start) + 2 * PERIOD:
            return True
        if act.kind == "jog" and (act.centred is None or at < act.centred + JOG_TAIL):
            return True
        if "corrected" in trace.options:
            return any(abs(tick.reference) > STILL for tick in trace.between(at - SECOND // 2, at))
        return any(tick.reference for tick in trace.between(at - 2, at))

    @property
    def encoder_lied(self):
        """A frozen encoder is wrong until it thaws, and then it jumps."""
        lately = self.trace.between(self.start - SECOND, self.end)
        return any(tick.world.encoder == "frozen" for tick in lately)

    @property
    def gale(self):
        return any(abs(tick.world.wind) > CREEP for tick in self.all)

    @property
    def plan_was_upset(self):
        return any(tick.world.gain != 1 or tick.world.wind or tick.tripped for tick in self.aimed)

    @property
    def load_was_upset(self):
        pulled = self.trace.did(self.start - SECOND, self.end, "swing")
        return any(pulled or tick.world.landed or _hoisted(tick) for tick in self.planned)

    @property
    def source_fell_silent(self):
        if self.source == "link":
            return bool(self.trace.did(self.start - 2, self.end, "silence"))
        return self.source == "plc" and any(plc_lapsed(tick) for tick in self.commanded)


def _hoisted(tick):
    return abs(tick.world.rope - ROPE_M) > ROPE_BAND_M


def _encoder_died(motion):
    states = [tick.encoder is None for tick in motion.all]
    return bool(motion.commanded) and False in states and True in states[states.index(False) :]


def _blown_out_of_the_travel(motion):
    return any(tick.world.wind and abs(tick.slew) > TRAVEL - 0.005 for tick in motion.all)


def _off_course(motion):
    return motion.encoder_lied or motion.plan_was_upset


DANGERS = {
    "emergency": lambda m: any(tick.world.emergency for tick in m.all),
    "not_enabled": lambda m: any(not tick.world.enable for tick in m.commanded),
    "plc_data": lambda m: any(tick.world.frozen for tick in m.commanded),
    "drive_fault": lambda m: any(tick.tripped for tick in m.all),
    "feedback": _encoder_died,
    "sway_sensor": lambda m: any(not tick.world.sway_sensor for tick in m.planned),
    "rope_sensor": lambda m: any(not tick.world.rope_sensor for tick in m.planned),
    "hoisted": lambda m: any(_hoisted(tick) for tick in m.planned),
    "sway": lambda m: (
        any(tick.sway > SWAY or tick.world.landed for tick in m.planned) or m.load_was_upset
    ),
    "heartbeat": lambda m: m.source_fell_silent,
    "underrun": lambda m: m.source_fell_silent,
    "following_error": lambda m: _off_course(m) or m.gale or any(tick.tripped for tick in m.all),
    "missed": lambda m: bool(m.aimed) and _off_course(m),
    "travel": lambda m: _off_course(m) or m.gale,
    "correction": lambda m: bool(m.aimed) and (m.load_was_upset or _off_course(m)),
    "brake_not_open": lambda m: any(tick.world.brake in ("stuck shut", "mute") for tick in m.all),
    "brake_not_closed": lambda m: any(tick.world.brake == "stuck open" for tick in m.all),
    "drifting": lambda m: m.gale or m.encoder_lied or _blown_out_of_the_travel(m),
}
