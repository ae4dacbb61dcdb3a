"""No history breaks a rule.

STILLHOOK_HISTORIES=20 runs twenty times as many, each round with other motions and moments.
A failure prints a short history, and this plays it again and shows what happened:

    STILLHOOK_REPLAY='plc move, 1, link stop, rescue' pytest -s -k replay tests/edge/rules
"""

import os
import re

import pytest

from tests.edge.rules import histories
from tests.edge.rules.events import PAIRED
from tests.edge.rules.monitors import broken_rules

ROUNDS = range(int(os.environ.get("STILLHOOK_HISTORIES", 1)))
REPLAY = os.environ.get("STILLHOOK_REPLAY")
PARTS, LONGER, ON_A_SITE, OF_A_KIND = 8, 240, 400, 320


def assert_all_keep_the_rules(player, sample):
    """Of the histories with the same complaint, only the shortest is shown."""
    found = {}
    for history in sorted(sample, key=len):
        for rule, complaint in player.judge(history).items():
            found.setdefault((rule, re.sub(r"[-\d.]+", "", complaint)), history)
    if found:
        complaints = {player.complaint(history, rule) for (rule, _), history in found.items()}
        pytest.fail("\n".join(sorted(complaints)), pytrace=False)


@pytest.mark.slow
@pytest.mark.parametrize("part", range(PARTS))
@pytest.mark.parametrize("round_", ROUNDS)
def test_every_pair_of_events_keeps_the_rules(player, round_, part):
    assert_all_keep_the_rules(player, list(histories.pairs(round_))[part::PARTS])


@pytest.mark.slow
@pytest.mark.parametrize("part", range(PARTS))
@pytest.mark.parametrize("round_", ROUNDS)
def test_longer_histories_keep_the_rules(player, round_, part):
    assert_all_keep_the_rules(player, list(histories.longer(round_, LONGER))[part::PARTS])


@pytest.mark.slow
@pytest.mark.parametrize("part", range(PARTS))
@pytest.mark.parametrize("round_", ROUNDS)
def test_histories_with_a_brake_keep_the_rules(player, round_, part):
    assert_all_keep_the_rules(player, list(histories.on_a_site(round_, ON_A_SITE))[part::PARTS])


@pytest.mark.slow
@pytest.mark.parametrize("part", range(PARTS))
@pytest.mark.parametrize("round_", ROUNDS)
@pytest.mark.parametrize("kind", [histories.with_a_trolley, histories.behind_a_plc])
def test_histories_with_a_trolley_or_behind_a_plc_keep_the_rules(player, kind, round_, part):
    sample = list(kind(round_, OF_A_KIND))
    assert_all_keep_the_rules(player, sample[part::PARTS])


@pytest.mark.slow
@pytest.mark.parametrize("start", ["plc move", "button forward", "link move"])
def test_the_creep_after_a_corrected_move_keeps_the_rules(player, start):
    shoved = f"corrected brake: {start}, 1, until the commands end, 0.7, boom is shoved"
    assert_all_keep_the_rules(player, [f"{shoved}, {name}, 1.5, rescue" for name in PAIRED])


@pytest.mark.parametrize("history", [REPLAY or "plc move, 1, link stop, rescue"])
def test_a_replay_keeps_the_rules_and_is_the_same_each_time(player, history):
    trace = player.play(history)
    print(*trace.lines(), sep="\n")
    assert broken_rules(trace) == {}
    assert player.play(history) == trace
