"""The runtime behind a PLC that pymodbus plays over loopback, on a shared simulated clock."""

import math
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest

import stillhook
from benchmarks.closed_loop import OwnPlant
from benchmarks.in_step import behind_plc, working
from stillhook.errors import CraneError
from stillhook_tools import Crane, record
from tests.support import FIXTURES, wait_until, write_config

pytestmark = pytest.mark.slow


@pytest.fixture
def works_with(tmp_path):
    @contextmanager
    def start(cycle_ms=20, **changes):
        config = behind_plc(stillhook.load_config(write_config(tmp_path, trolley={}, **changes)))
        plant = OwnPlant(stillhook.SimulatedCrane.from_config(config))
        with (
            working(config, plant, tmp_path / "port", cycle_ms) as works,
            Crane(tmp_path / "port") as crane,
        ):
            crane.flash(FIXTURES / "format-3-trolley.msgpack")
            works.config = config
            yield works, crane

    return start


def speeds(works):
    return np.array(works.rows.copy())[:, 1:3]


@contextmanager
def in_a_move(works, crane):
    with ThreadPoolExecutor() as pool:
        move = pool.submit(crane.move, 0.5, radius_m=1.45)
        wait_until(lambda: works.plc.speeds[0] > 0.03)
        yield move


@pytest.mark.parametrize("cycle_ms", [10, 20, 50])
def test_a_move_lands_with_any_cycle_and_a_brake(works_with, cycle_ms):
    brakes = {"controller": {"brake": {"opening_s": 0.4}}, "simulation": {"brake_opening_s": 0.3}}
    with works_with(cycle_ms, **brakes) as (works, crane):
        crane.move(math.radians(25), radius_m=0.6)
        plant, sways = works.crane.plant, np.array(works.rows.copy())[:, 3]
        assert (plant.slew, plant.radius_m) == pytest.approx((math.radians(25), 0.6), abs=0.002)
        assert sways.max() <= 0.035
        assert sways[-10:].max() <= 0.004


@pytest.mark.parametrize(("timeout_s", "fault"), [(0.2, "plc_data"), (0.6, "not_enabled")])
def test_a_pulled_connection_stops_the_crane_and_its_return_starts_nothing(
    works_with, timeout_s, fault
):
    patient = {"feedback_timeout_s": timeout_s}
    with works_with(controller=patient) as (works, crane), in_a_move(works, crane) as move:
        works.pulled, first = True, len(works.rows)
        works.wait(0.45)
        works.pulled = False
        with pytest.raises(CraneError, match=fault):
            move.result()
        works.wait(2)
        after = speeds(works)[first + 2 :]
        assert (np.diff(after, axis=0) <= 0).all()
        assert not after[-1].any()
        crane.reset()
        works.wait(1)
        assert not speeds(works)[-20:].any()


def test_the_end_of_the_service_brings_the_crane_to_rest_first(works_with):
    with works_with() as (works, _):
        works.plc.inputs |= 8
        works.wait(0.2)
        works.plc.sticks = [1000, 0]
        wait_until(lambda: works.plc.speeds[0] > 0.05)
    rows = np.array(works.rows)
    assert not rows[-5:, 1].any()
    assert np.abs(np.diff(rows[:, 1])).max() <= 0.2 * 0.05 * 1.01


def test_a_run_is_recorded_through_the_plc(works_with):
    with works_with() as (works, crane):
        (path,) = record(works.config, crane, stillhook.excite(works.config, runs=1, seconds=20))
    (run,) = stillhook.read_runs(path)
    way = np.cumsum(run.velocity) * 0.05
    assert np.ptp(way) > 0.1
    assert np.abs(run.slew - run.slew[0] - way).max() <= 0.2 * np.abs(run.velocity).max() + 0.002


def test_a_fault_outlasts_a_service_that_is_ended_in_its_ramp(works_with):
    with works_with() as (works, _):
        works.plc.inputs |= 8
        works.wait(0.2)
        works.plc.sticks = [1000, 0]
        wait_until(lambda: works.plc.speeds[0] > 0.1)
        works.plc.inputs &= ~1
        works.wait(0.1)
    with works_with() as (_, crane):
        assert crane.status()["fault"] == "not_enabled"
