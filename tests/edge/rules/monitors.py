"""The ten rules of docs/rules.md. Each takes any trace, and yields a tick and a complaint."""

from tests.edge.rules import facts, reports
from tests.edge.rules.dangers import DANGERS, Motion
from tests.edge.rules.facts import REACTION, ROUNDING, STILL, TIMEOUT, WAKING
from tests.edge.rules.trace import CAB, STARTS, STOPPED
from tests.edge.rules.wiring import (
    CLOSE_AFTER,
    CREEP,
    HEARTBEAT,
    PERIOD,
    SECOND,
    SLOW,
    STEP,
    TOP,
    TRAVEL,
)


def nothing_moves_unasked(trace):
    standing = [(act, _withdrawn(trace, act), _barred(trace, act)) for act in trace.of(*STARTS)]
    for at, tick in enumerate(trace.ticks):
        if at and facts.speeds_up(trace, at):
            sources = tick.shown.source, trace.ticks[at - 1].shown.source
            if not any(
                act.source in sources and act.tick <= at < end
                for act, end, barred in standing
                if at < barred or tick.reference * act.value < 0
            ):
                yield at, "the speed rises, and no request stands"


def _barred(trace, start):
    """A jog that has met an inhibit does not go on that way when the inhibit lifts."""
    if start.kind != "jog":
        return len(trace.ticks)
    barred = trace.first(start.tick + 1, lambda t: facts.inhibited(t, start.value, start.source))
    return barred + REACTION


def _withdrawn(trace, start):
    """The first tick in which a request may no longer speed the boom up."""
    if start.refused:
        return start.tick
    ends = [trace.first(start.tick + 3, lambda tick: _bars_a_start(tick, start.source))]
    owned = trace.first(start.tick, lambda tick: tick.shown.source == start.source)
    ends.append(trace.first(owned + 1, lambda tick: tick.shown.source != start.source))
    for act in trace.acts:
        own = act.source == start.source
        # A button counts only in its second tick.
        if act.tick <= start.tick + (start.source == "panel" and not own):
            continue
        if act.kind == "restart" or (act.kind == "let go" and own):
            ends.append(act.tick)
        elif act.kind in facts.STOPS and act.answer != "lost":
            ends.append(act.answered or act.tick)
        elif act.kind == "silence" and own:
            ends.append(act.tick + HEARTBEAT + 1)
    if start.centred is not None:
        ends.append(start.centred + facts.JOG_TAIL)
    if start.source == "plc":
        ends.append(trace.first(start.tick, lambda tick: tick.plc_silence > HEARTBEAT))
    if start.source not in CAB:
        ends.append(trace.first(start.tick + 1, lambda tick: tick.world.manual))
    # A request is used up once its motion is over, and lapses if it is not taken up at rest.
    rest = trace.first(start.tick, lambda tick: not tick.lamps.moving)
    begun = trace.first(max(rest, start.tick), lambda tick: tick.lamps.moving)
    if begun > rest + (WAKING + REACTION if start.source == "stick" else 2 * PERIOD) or (
        start.source == "link" and rest > (start.answered or start.tick)
    ):
        ends.append(rest)
    else:
        ends.append(trace.first(begun, lambda tick: not tick.lamps.moving))
    return min(ends) + REACTION


def _bars_a_start(tick, source):
    blind = tick.encoder is None and not tick.shown.has_slew and source != "stick"
    return tick.shown.fault or (not tick.lamps.moving and (blind or not facts.crane_is_fit(tick)))


def from_rest_it_goes_the_way_that_was_asked(trace):
    for act in trace.of("jog", *["move"] * ("corrected" not in trace.options)):
        before = trace.between(act.tick - TIMEOUT, act.tick - 1)
        # Between two taps of an earlier jog the boom only pauses.
        earlier = [each for each in trace.of("jog") if each.tick < act.tick and not each.refused]
        tapping = any((each.centred or 0) > act.tick - 3 * PERIOD // 2 for each in earlier)
        if act.refused or tapping or any(abs(tick.reference) > STILL for tick in before):
            continue
        asked = act.value if act.kind == "jog" else act.value - (before[-1].encoder or 0)
        if abs(asked) < 0.03 or (act.kind == "move" and before[-1].world.encoder != "sound"):
            continue
        later = [each.tick for each in trace.of(*STARTS) if each.tick > act.tick]
        against = 0.0
        for at in range(act.tick, min([*later, len(trace.ticks)])):
            tick = trace.ticks[at]
            if tick.reference * asked < 0 and facts.served(trace, at) is act:
                against += abs(tick.reference) / SECOND
                if against > 0.001:
                    yield at, f"the boom runs against {act}"


def hands_off_means_slower(trace):
    for act in trace.of("dead-man", "let go"):
        if act.source in CAB and facts.is_a_stop(trace, act):
            quickest = act.kind == "dead-man" and "gentle" not in trace.options
            yield from _slows_to_rest(trace, act, quickest)


def a_stop_runs_to_rest(trace):
    for act in trace.acts:
        if facts.is_a_stop(trace, act):
            yield from _slows_to_rest(trace, act, act.kind == "stop now")
    for at, tick in enumerate(trace.ticks):
        at_rest = not tick.shown.moving or tick.shown.outcome == STOPPED
        turns = tick.reference or tick.other_reference or abs(tick.driven) > STILL
        if at_rest and turns and not trace.did(at - TIMEOUT, at, "restart"):
            yield at, "the crane shows as at rest while it is driven"
    for act in trace.of("gave up"):
        yield act.tick - 1, "the crane does not come to rest"


def _slows_to_rest(trace, stop, quickest):
    for at in facts.slowing(trace, stop):
        if facts.speeds_up(trace, at) or facts.speeds_up(trace, at, "other_reference"):
            yield at, f"the speed rises after {stop}"
        elif quickest and not all(facts.brakes_fully(trace, at, way) for way in (1, -1)):
            yield at, f"the ramp after {stop} is not the quickest"


def an_inhibit_binds_everyone(trace):
    for way, name in ((1, "forward"), (-1, "reverse")):
        barred = slowed = 0
        for at, tick in enumerate(trace.ticks):
            barred = (barred + 1) * facts.inhibited(tick, way, "")
            slowed = (slowed + 1) * getattr(tick.world, "slow_" + name)
            if barred >= REACTION and not facts.brakes_fully(trace, at, way):
                switch = getattr(tick.world, "stop_" + name)
                may_creep = tick.shown.source == "stick" and facts.plc_lapsed(tick) and not switch
                if not may_creep or way * tick.reference > CREEP + ROUNDING:
                    yield at, f"the boom goes {name} against an inhibit"
            too_fast = slowed > REACTION and way * tick.reference > SLOW + ROUNDING
            if too_fast and (slowed > 2 * PERIOD or facts.speeds_up(trace, at)):
                yield at, f"the boom goes {name} too fast for its slow switch"
    for act in _ignored_pushes(trace):
        if facts.inhibited(trace.ticks[act.tick], -act.value, ""):
            yield act.tick, f"{act} is ignored, though only the other way is inhibited"


def the_cab_comes_first(trace):
    for act in _ignored_pushes(trace):
        if _another_was_busy(trace, act):
            yield act.tick, f"{act} does not take over"
    for act in _fair_pushes(trace, PERIOD):
        before, after = trace.ticks[act.tick - 1], trace.ticks[act.tick + PERIOD]
        opposed = act.value * before.reference < 0 and abs(before.reference) > CREEP
        if opposed and (after.reference - before.reference) * act.value <= 0:
            yield act.tick + PERIOD, f"a whole swing after {act}, the boom has not yielded"


def the_cab_can_always_get_the_load_to_safety(trace):
    for act in _ignored_pushes(trace):
        if not _another_was_busy(trace, act):
            yield act.tick, f"{act} is ignored"
    for act in trace.of("rescued"):
        push = [each for each in trace.of("jog") if each.tick < act.tick][-1]
        held = trace.between(push.tick, act.tick - 1)
        way = act.value * sum(tick.driven for tick in held) / SECOND
        if held[-1].shown.fault:
            yield act.tick - 1, f"after a reset, {push} ends in {held[-1].shown.fault}"
        elif way < CREEP / 8 and not facts.near_the_end(held[-1], act.value):
            yield act.tick - 1, f"after a reset, {push} moves the boom by {way:.4f} rad"


def _fair_pushes(trace, ticks):
    """The pushes of the stick that nothing but another source stood against for this long."""
    for act in trace.of("jog"):
        end = act.tick + ticks
        if act.source != "stick" or end >= min(act.centred or end + 1, len(trace.ticks)):
            continue
        span = trace.between(act.tick - TIMEOUT, end)
        free = not any(facts.inhibited(tick, act.value, "stick") for tick in span)
        fit = all(facts.crane_is_fit(tick) for tick in span)
        faulted = any(tick.shown.fault for tick in span[TIMEOUT - 3 :])
        stopped = trace.did(act.tick - 1, end, *facts.STOPS)
        woke = trace.did(act.tick - WAKING, end, "restart")
        if free and fit and not (faulted or stopped or woke):
            yield act


def _ignored_pushes(trace):
    for act in _fair_pushes(trace, REACTION + 1):
        tick = trace.ticks[act.tick + REACTION]
        taken = tick.shown.source == "stick" and tick.shown.moving
        if not taken and not facts.near_the_end(tick, act.value):
            yield act


def _another_was_busy(trace, act):
    shown = trace.ticks[act.tick - 1].shown
    return shown.updating or (shown.moving and shown.source != "stick")


def a_fault_means_danger(trace):
    for at in range(1, len(trace.ticks)):
        fault = trace.ticks[at].shown.fault
        if fault and fault != trace.ticks[at - 1].shown.fault:
            danger = DANGERS.get(fault)
            if not (danger and danger(Motion(trace, at))):
                yield at, f"the fault {fault} has no danger behind it"


def what_is_reported_is_true(trace):
    for check in reports.CHECKS:
        yield from check(trace)


def the_limits_hold(trace):
    restarts = {act.tick for act in trace.of("restart")}
    watched = blind = 0
    for at in range(1, len(trace.ticks)):
        before, tick = trace.ticks[at - 1 : at + 1]
        cut = not tick.reference and (tick.world.emergency or at in restarts)
        if abs(tick.reference) > TOP + ROUNDING:
            yield at, f"the speed is {tick.reference} rad/s"
        if abs(tick.reference - before.reference) > STEP + ROUNDING and not cut:
            yield at, f"the speed jumps from {before.reference} to {tick.reference} rad/s"
        watched = (watched + 1) * (tick.shown.has_slew and tick.world.encoder == "sound")
        blind = (blind + 1) * (tick.encoder is None or not tick.shown.has_slew)
        outward = tick.reference * tick.slew > 0
        if abs(tick.slew) > TRAVEL and watched > SECOND and "endless" not in trace.options:
            left = abs(before.slew) <= TRAVEL and (outward or not tick.world.wind)
            if left or (outward and facts.speeds_up(trace, at)):
                yield at, f"the boom is driven beyond its travel, to {tick.slew:.4f} rad"
        if (
            blind > TIMEOUT
            and abs(tick.reference) > CREEP + ROUNDING
            and facts.speeds_up(trace, at)
        ):
            yield at, "with no position, the boom goes faster than a creep"
    yield from _the_brake_is_worked(trace)
    yield from _the_other_axis_keeps_its_limits(trace, restarts)


def _the_other_axis_keeps_its_limits(trace, restarts):
    for at in range(1, len(trace.ticks)):
        before, now = (tick.other_reference for tick in trace.ticks[at - 1 : at + 1])
        cut = not now and (trace.ticks[at].world.emergency or at in restarts)
        if abs(now) > TOP + ROUNDING or (abs(now - before) > STEP + ROUNDING and not cut):
            yield at, f"the other axis goes from {before} to {now}"


def _the_brake_is_worked(trace):
    """A sound brake is never driven against, is open only under a running drive, and closes."""
    rested = loose = 0
    for at, tick in enumerate(trace.ticks):
        lately = trace.between(at - SECOND, at)
        sound = all(each.world.brake == "sound" for each in lately)
        if tick.braked and tick.running and sound and facts.speeds_up(trace, at):
            yield at, "the drive works against the closed brake"
        rested = (rested + 1) * (tick.released and not tick.lamps.moving and not tick.reference)
        if rested > (REACTION + TIMEOUT if tick.shown.fault else CLOSE_AFTER + REACTION):
            yield at, "the brake stays open at rest"
        loose = (loose + 1) * (tick.released and (tick.tripped or not tick.running))
        if loose > TIMEOUT and not any(each.reference for each in lately[-TIMEOUT:]):
            yield at, "the brake is open, and no drive holds the boom"


RULES = {
    1: nothing_moves_unasked,
    2: from_rest_it_goes_the_way_that_was_asked,
    3: hands_off_means_slower,
    4: a_stop_runs_to_rest,
    5: an_inhibit_binds_everyone,
    6: the_cab_comes_first,
    7: the_cab_can_always_get_the_load_to_safety,
    8: a_fault_means_danger,
    9: what_is_reported_is_true,
    10: the_limits_hold,
}


def broken_rules(trace):
    """The first complaint of each rule that has one, by its number."""
    found = {number: next(rule(trace), None) for number, rule in RULES.items()}
    return {n: f"at {each[0] / SECOND:.2f} s, {each[1]}" for n, each in found.items() if each}
