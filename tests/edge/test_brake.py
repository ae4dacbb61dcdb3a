"""The brake's sequence, from the outside of a whole board and on a simulated crane's motion."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.board import WIRING, board_folder, wired
from benchmarks.closed_loop import OwnPlant, PlantSite
from benchmarks.on_board.rig import Rig
from stillhook.config.controller import BrakeSection
from stillhook.errors import ConfigError
from stillhook.simulation.simulator import SimulatedCrane
from stillhook_tools.board.settings import board_settings, with_corrections
from tests.edge.rules.facts import REACTION, TIMEOUT
from tests.edge.rules.history import Player
from tests.edge.rules.wiring import CLOSE_AFTER, CLOSING, OPENING, SECOND
from tests.support import make_config

both_kinds = pytest.mark.parametrize("kind", ["brake", "timed-brake"])


@pytest.fixture
def play(small, tmp_path):
    return lambda history: Player(*small, tmp_path).play(history).ticks


def ticks_with(ticks, name):
    return [at for at, tick in enumerate(ticks) if getattr(tick, name)]


@both_kinds
@pytest.mark.parametrize(
    "start", ["plc move", "link move", "link test input", "stick forward, 1, stick centred"]
)
def test_it_arms_releases_waits_moves_and_closes_after_a_rest(play, kind, start):
    ticks = play(f"{kind}: {start}, 1, until rest, 2")
    released, moved = ticks_with(ticks, "released"), ticks_with(ticks, "reference")
    assert released == list(range(released[0], released[-1] + 1))
    assert all(ticks[at].running for at in range(released[0] - 1, released[-1] + 2))
    assert not any(ticks[at].braked for at in moved)
    assert moved[0] - released[0] <= OPENING + 3
    assert released[-1] - moved[-1] >= CLOSE_AFTER - 1
    assert ticks[-1].braked
    assert not ticks[-1].shown.fault


@both_kinds
@pytest.mark.parametrize(
    "upset",
    ["emergency stop", "enable low", "drive trips", "encoder dead", "plc silent", "restart"],
)
def test_every_fault_and_restart_ends_with_it_closed_and_a_reset_leaves_it_so(play, kind, upset):
    ticks = play(f"{kind}: plc move, 1.2, {upset}, 1.5, until rest, 1, button reset, 2")
    assert upset == "restart" or any(tick.shown.fault for tick in ticks)
    assert all(tick.braked and not tick.released for tick in ticks[-2 * SECOND - 10 :])


@pytest.mark.parametrize("flaw", ["sticks shut", "contact mute"])
def test_a_brake_that_does_not_open_is_named_and_never_driven_against(play, flaw):
    ticks = play(f"brake: brake {flaw}, plc move, 1")
    assert (ticks[-1].shown.fault, ticks[-1].released) == ("brake_not_open", False)
    assert not ticks_with(ticks, "reference")


def test_with_a_broken_contact_the_stick_goes_by_the_time_and_a_move_faults_again(play):
    history = "brake: brake contact mute, plc move, 1, until rest, button reset, 0.5"
    jogging = play(f"{history}, stick back, 1.5")[-1]
    assert (jogging.shown.fault, jogging.driven < 0) == ("", True)
    ticks = play(f"{history}, plc move back, 1.5")
    assert (ticks[-1].shown.fault, ticks_with(ticks, "reference")) == ("brake_not_open", [])


def test_a_contact_that_drops_out_in_a_move_stops_it_within_the_timeout_of_a_sensor(play):
    before = len(play("brake: plc move, 1"))
    ticks = play("brake: plc move, 1, brake contact mute, 1")
    faulted = next(at for at, tick in enumerate(ticks) if tick.shown.fault)
    assert ticks[faulted].shown.fault == "brake_not_open"
    assert 2 <= faulted - before <= TIMEOUT + REACTION


def test_enable_that_returns_while_a_corrected_move_settles_leaves_it_closed(tmp_path, tower):
    site = braked_site(tmp_path, with_corrections(tower[0]), tower[1])
    site.run(200)
    site.move(5)
    while site.controller.driven:
        site.run(1)
    site.enabled = False
    site.run(3)
    site.enabled = True
    assert site.controller.in_motion
    while site.controller.in_motion:
        assert not site.released
        site.run(1)


def test_a_brake_that_does_not_close_is_named_and_only_the_stick_moves_on(play):
    history = "brake: plc move, 1, brake sticks open, until rest, 2"
    ticks = play(history)
    faulted = next(at for at, tick in enumerate(ticks) if tick.shown.fault == "brake_not_closed")
    assert CLOSING <= faulted - ticks_with(ticks, "released")[-1] <= CLOSING + 3
    refused = play(f"{history}, button reset, 0.5, plc move back, 1")[-1]
    assert (refused.shown.result, refused.reference) == ("brake_not_closed", 0)
    assert play(f"{history}, button reset, 0.5, stick back, 1.5")[-1].reference < 0


def test_the_status_of_a_silent_drive_says_nothing_of_its_brake(tmp_path):
    modbus = WIRING["modbus"] | {"control_register": 0, "run_words": [1], "stop_word": 0}
    brake = {"opening_s": 0.3, "release_mask": 0x1000, "contact_mask": 0x100}
    rig = Rig(board_folder(tmp_path / "board", wired(make_config(), modbus=modbus, brake=brake)))
    rig.inverter.status = 0x100
    rig.run(20)
    assert rig.controller.brake_open
    rig.inverter.write = lambda _: None
    rig.run(100)
    assert (rig.controller.brake_open, rig.controller.fault) == (False, 0)


def braked_site(tmp_path, config, table):
    brake = BrakeSection(opening_s=0.5, release_pin=20)
    own = config.controller.model_copy(update={"brake": brake})
    crane = replace(SimulatedCrane.from_config(config), brake_opening_s=0.5)
    config = config.model_copy(update={"controller": own})
    return PlantSite(tmp_path, config, table, OwnPlant(crane))


def test_it_stays_open_through_the_pauses_of_inching(tmp_path, tower):
    site, held = braked_site(tmp_path, *tower), []
    for stick, ticks in [(0.0, 5), *[(0.3, 8), (0.0, 60)] * 3]:
        site.stick = stick
        for _ in range(ticks):
            site.run(1)
            held.append(site.released)
    site.finish()
    assert all(held[held.index(True) :])
    assert site.plant.slew > 0.002


def test_a_corrected_move_waits_for_it_and_then_lands_as_on_any_crane(tmp_path, tower):
    site = braked_site(tmp_path, with_corrections(tower[0]), tower[1])
    site.run(200)
    site.move(30)
    site.run(5)
    while site.controller.in_motion:
        assert site.released
        site.run(1)
    assert not site.controller.fault
    assert site.plant.slew == pytest.approx(np.radians(30), abs=0.001)
    assert site.column("sway")[-60:].max() <= 0.003


@pytest.mark.parametrize(
    ("keys", "remedy"),
    [
        ({}, "needs release_pin"),
        ({"release_mask": 2}, "give modbus.control_register"),
        ({"release_pin": 20, "contact_mask": 8}, "give each its own bits"),
        ({"release_pin": 2}, "pin 2"),
    ],
)
def test_a_brake_that_cannot_work_as_wired_is_refused(keys, remedy):
    with pytest.raises(ConfigError, match=remedy):
        board_settings(wired(make_config(), brake={"opening_s": 0.3, **keys}))
