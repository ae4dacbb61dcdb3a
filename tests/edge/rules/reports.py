"""For rule 9: each thing that the board reports, set against what is so."""

import math

from tests.edge.rules.facts import REACTION, TIMEOUT, WAKING, inhibited, plc_lapsed, served
from tests.edge.rules.trace import ARRIVED, STARTS, TAKEN
from tests.edge.rules.wiring import ARRIVAL, BUTTONS, PERIOD, ROPE_M, SECOND, TOP

# What must have been so, shortly before the refusal of this name.
CAUSES = {
    "fault": lambda tick: tick.shown.fault,
    "emergency": lambda tick: tick.world.emergency,
    "not_enabled": lambda tick: not tick.world.enable,
    "plc_data": lambda tick: tick.world.frozen,
    "drive_fault": lambda tick: tick.tripped or not tick.running,
    "feedback": lambda tick: tick.encoder is None,
    "not_homed": lambda tick: not tick.shown.has_slew,
    "sway_sensor": lambda tick: not tick.world.sway_sensor,
    "rope_sensor": lambda tick: not tick.world.rope_sensor,
    "heartbeat": plc_lapsed,
    "brake_not_closed": lambda tick: not tick.braked,
    "busy": lambda tick: tick.lamps.moving or tick.shown.updating,
    "manual": lambda tick: tick.world.manual,
    "inhibited": lambda tick: (
        inhibited(tick, 1, "")
        or inhibited(tick, -1, "")
        or tick.world.slow_forward
        or tick.world.slow_reverse
    ),
}


def arrivals(trace):
    """The lamp, the flag and the outcome speak of the latest request, and go by the encoder."""
    # A switch homes the board to within one tick's way.
    allowed = ARRIVAL + 0.002 + ("counting" in trace.options) * 2 * TOP / SECOND
    for at, tick in enumerate(trace.ticks):
        shown = tick.shown
        before = trace.ticks[at - 1].shown
        arrives = shown.outcome == ARRIVED != before.outcome
        if not (arrives or shown.at_target or tick.lamps.at_target) or not _is_true(trace, at):
            continue
        act, held = served(trace, at), {each.world.button for each in trace.between(at - 3, at)}
        pressed = len(held) == 1 and tick.world.button in BUTTONS
        if tick.lamps.at_target and pressed and _latest_move(trace, at).source == "panel":
            if abs(tick.encoder - BUTTONS[tick.world.button]) > 2 * allowed:
                yield at, "the lamp shows at target while the button of another target is held"
        elif shown.source != before.source:
            # The lamps follow a start in the next tick.
            continue
        elif shown.at_target and (not act or (act.kind in ("jog", "record") and at > act.tick)):
            yield at, f"it shows at target after {act}"
        elif act and act.kind == "move" and at > (act.answered or act.tick + 1) + 1:
            # The panel gives no answer, so a press may have been refused unseen.
            targets = BUTTONS.values() if act.source == "panel" else [act.value]
            miss = min(abs(tick.encoder - target) for target in targets)
            if miss > allowed + 0.003 * (not arrives):
                yield at, f"{act} shows as arrived, {miss:.4f} rad from its target"
    for act in trace.of("move"):
        if act.source == "plc" and act.refused:
            shown = trace.ticks[act.answered].shown
            if shown.source == "plc" and (shown.outcome == ARRIVED or shown.at_target):
                yield act.answered, f"{act} was not obeyed, yet the PLC reads an arrival"


def _latest_move(trace, at):
    return [act for act in trace.did(0, at, "move", "calm") if not act.refused][-1]


def _is_true(trace, at):
    """Homing by a frozen encoder gives the board a false zero, which it cannot know."""
    if "counting" in trace.options:
        return all(tick.world.encoder == "sound" for tick in trace.between(0, at))
    return trace.ticks[at].encoder is not None


def readiness(trace):
    """A move is taken at a station that showed ready, unless something came in between."""
    for act in trace.of("move"):
        before = trace.between(act.tick - 6, act.tick - 1)
        # The heartbeat is part of a PLC's start, and has a flag of its own.
        refused = act.refused and act.answer != "heartbeat"
        if act.source == "plc" and before[-1].shown.ready and refused:
            end, answer = act.answered, act.answer
        elif act.source == "panel" and all(tick.lamps.ready for tick in before):
            end, answer = act.tick + PERIOD + SECOND // 2, "not taken"
            after = trace.between(act.tick, end)
            if end >= len(trace.ticks) or any(_panel_moves(tick) for tick in after):
                continue
        else:
            continue
        span = trace.between(act.tick - TIMEOUT, end)
        others = [each for each in trace.acts if act.tick - 3 <= each.tick <= end]
        changed = len({(tick.world._replace(button=0), tick.tripped) for tick in span}) > 1
        way = act.value - span[-1].slew
        if not (changed or len(others) > 1 or inhibited(span[-1], way, act.source)):
            yield act.tick, f"ready was shown, but {act} was {answer}"


def _panel_moves(tick):
    return tick.shown.source == "panel" and tick.lamps.moving


def answers(trace):
    for act in trace.acts:
        if act.source not in ("link", "plc") or act.kind in ("let go", "silence"):
            continue
        if act.answer is None:
            patience = SECOND if act.source == "link" else 15 * SECOND
            if act.tick + patience < len(trace.ticks):
                yield act.tick, f"{act} is still waiting"
        elif act.answer in ("unanswered", "refused"):
            yield act.tick, f"{act} was {act.answer}, with no cause named"
        elif act.answer in CAUSES:
            span = trace.between(act.tick - TIMEOUT, act.answered + 1)
            woke = trace.did(act.tick - WAKING, act.answered, "restart")
            raced = act.answer == "busy" and len(trace.did(act.tick - 3, act.tick, *STARTS)) > 1
            due = act.answer == "fault" and _is_stopping_for_a_fault(trace, act.answered)
            if not (woke or raced or due or any(map(CAUSES[act.answer], span))):
                yield act.tick, f"{act} was refused as {act.answer}, which was not so"
        elif act.answer == TAKEN and act.kind in STARTS:
            yield from _taken(trace, act)


def _is_stopping_for_a_fault(trace, at):
    """Such a fault is latched at rest, unless the stick or a restart comes first."""
    end = trace.first(at, lambda tick: not tick.shown.moving or tick.shown.source == "stick")
    if end == len(trace.ticks) or trace.did(at, end, "restart"):
        return True
    return end > at and (trace.ticks[end].shown.fault or trace.ticks[end].shown.moving)


def _taken(trace, act):
    after = trace.between(act.answered, act.answered + REACTION)
    others = [each for each in trace.acts if act.tick <= each.tick <= act.answered + REACTION]
    obeyed = any(tick.shown.source == act.source and tick.shown.moving for tick in after)
    if len(after) > REACTION and len(others) == 1 and not obeyed and not after[-1].shown.fault:
        yield act.tick, f"{act} was answered as taken, but nothing started"
    if "no-rope-sensor" in trace.options and 0 < act.rope_mm < 1000 * ROPE_M / 4:
        yield act.tick, f"{act} was taken, though no shaping suits its rope of {act.rope_mm} mm"


def position(trace):
    """The slew that the PLC reads is the encoder's, a little late, however the board was homed."""
    sound = 0
    for at, tick in enumerate(trace.ticks):
        sound = (sound + 1) * (tick.world.encoder == "sound" and tick.shown.has_slew)
        error = abs(math.remainder(tick.shown.slew - tick.slew, math.tau))
        late = 3 * max(abs(each.driven) for each in trace.between(at - 3, at)) / SECOND
        # Wind can turn the boom while the drive is asked for nothing.
        late = max(late, abs(tick.slew - trace.ticks[max(at - 3, 0)].slew))
        if sound > SECOND and error > 0.01 + late and _is_true(trace, at):
            yield at, f"the slew is reported {error:.4f} rad off"


def lamps(trace):
    """The fault lamp shows a fault, and flashes while the travel is not watched."""
    dark = dead = 0
    for at, tick in enumerate(trace.ticks):
        dead = (dead + 1) * (tick.encoder is None)
        dark = (dark + 1) * (not tick.lamps.fault and not tick.shown.has_slew)
        if dead > TIMEOUT and tick.shown.has_slew:
            yield at, "the slew shows as known, with a dead encoder"
        if dark > 2 * SECOND:
            yield at, "no lamp tells that the travel is not watched"
        if tick.shown.fault and trace.ticks[at - 1].shown.fault and not tick.lamps.fault:
            yield at, "a fault is latched, and its lamp is dark"


CHECKS = (arrivals, readiness, answers, position, lamps)
