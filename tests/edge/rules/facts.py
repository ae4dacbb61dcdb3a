"""What several rules need to know of a trace. All of it follows from the outside of the board."""

from tests.edge.rules import plc
from tests.edge.rules.trace import CAB, STARTS, TAKEN
from tests.edge.rules.wiring import HEARTBEAT, PERIOD, SECOND, STEP, TOP, TRAVEL

# An input shows in the reference within this many ticks.
REACTION = 2
# A sensor counts as dead, and a restarted board has woken its drive, after this many ticks.
TIMEOUT, WAKING = 6, SECOND
# The drive's reference counts in steps of 1e-5 rad/s.
ROUNDING = 2.1e-5
# A jog's shaper goes on for one and a half swings, and the damper after a takeover for four.
JOG_TAIL = 9 * PERIOD // 2
# A correction that only trims stays below this speed.
STILL = 0.02 * TOP
STOPS = ("stop", "stop now", "dead-man")


def speeds_up(trace, at, axis="reference"):
    now, before = getattr(trace.ticks[at], axis), getattr(trace.ticks[at - 1], axis)
    return abs(now) > ROUNDING + (abs(before) if now * before > 0 else 0)


def brakes_fully(trace, at, way):
    """Whether any speed in this direction fell as on the quickest ramp."""
    now, before = way * trace.ticks[at].reference, way * trace.ticks[at - 1].reference
    return now <= max(before - STEP, 0) + ROUNDING


def plc_lapsed(tick):
    return tick.plc_silence >= HEARTBEAT - 1


def inhibited(tick, way, source):
    """The stick may creep against the inhibit of a PLC that has fallen silent."""
    bit = tick.plc_word & (plc.NO_FORWARD if way > 0 else plc.NO_REVERSE)
    switch = tick.world.stop_forward if way > 0 else tick.world.stop_reverse
    return switch or bool(bit and not (source == "stick" and tick.plc_silence > HEARTBEAT + 2))


def near_the_end(tick, way):
    """A frozen encoder may show the end of the travel when the boom is elsewhere."""
    return max(way * tick.slew, way * (tick.encoder or 0)) > TRAVEL - 0.06


def crane_is_fit(tick):
    """Enable and emergency stop are closed, and the drive and its data are sound."""
    return tick.world.enable and not (tick.world.emergency or tick.tripped or tick.world.frozen)


def served(trace, at):
    """The start that the source on show asked for last, or None."""
    source = trace.ticks[at].shown.source
    for act in reversed(trace.acts):
        if act.source == source and act.kind in STARTS and act.tick <= at:
            taken = act.answer in (TAKEN, "lost") and act.answered <= at + 1
            if source in CAB or taken:
                return act
    return None


def is_a_stop(trace, act):
    """To let go of a button, or of a PLC's jog, stops only that source's own motion."""
    if act.kind == "let go":
        return trace.ticks[act.tick - 1].shown.source == act.source
    return act.kind in STOPS and act.answer != "lost"


def slowing(trace, stop):
    """The ticks from a stop to rest, or to a start by its own source or by a hand in the cab."""
    end = trace.first(stop.tick, lambda t: not (t.reference or t.other_reference)) + 1
    for act in trace.did(stop.tick - 1, end, *STARTS):
        own = act.source == stop.source != "link" and act.tick >= stop.tick
        if (own or act.source in CAB) and not act.refused:
            end = min(end, act.tick)
    return range(stop.tick + (stop.source not in CAB), min(end, len(trace.ticks)))
