"""Configurations, recordings and tables for tests."""

import io
import time
from dataclasses import replace
from pathlib import Path

import msgpack
import numpy as np

import stillhook
from benchmarks.plain import make_config, plain_sheet, plain_table, sections
from stillhook.experiments.excitation import design_input
from stillhook.experiments.pendulum import stated_period
from stillhook.ropes import sheet_lengths
from stillhook.simulation.simulator import SimulatedCrane
from stillhook.tables.counts import Scale
from stillhook.tables.reading import StoredTable
from stillhook.tables.writing import Rope, pack_table, seal
from stillhook_shared.table import Table

__all__ = ["make_config", "plain_sheet", "plain_table"]

FIXTURES = Path(__file__).parent / "fixtures"
JIB = {
    "crane": {"rope_length_m": 4.0, "tip_radius_m": 7.0},
    "limits": {
        "speed_rad_s": 0.12,
        "acceleration_rad_s2": 0.05,
        "sway_rad": 0.05,
        "residual_sway_rad": 0.003,
    },
    "grid": {"from_deg": -45, "to_deg": 45, "step_deg": 30},
}
TOWER = {
    "crane": {"rope_length_m": 20.0, "tip_radius_m": 35.0},
    "limits": {
        "speed_rad_s": 0.07,
        "acceleration_rad_s2": 0.012,
        "sway_rad": 0.05,
        "residual_sway_rad": 0.003,
    },
    "grid": {"from_deg": -45, "to_deg": 45, "step_deg": 30},
    "simulation": {"drive_lag_s": 0.3, "slew_noise_rad": 0.0001},
}


def small_with_trolley(**changes):
    """The small crane's configuration with a trolley, and a table that was built for it."""
    return make_config(trolley={}, **changes), (FIXTURES / "format-3-trolley.msgpack").read_bytes()


def write_config(folder, **changes):
    lines = []
    for name, keys in sections(**changes).items():
        lines += [f"[{name}]", *(f"{key} = {_toml(value)}" for key, value in keys.items())]
    path = folder / "crane.toml"
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def built_site(folder, **changes):
    """Fill a folder with a configuration, three simulated recordings and their `table`."""
    config = stillhook.load_config(write_config(folder, **changes))
    stillhook.simulate(config, runs=3)
    stillhook.build(config, folder / "table", jobs=1)
    return folder


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, bool):
        return str(value).lower()
    return f"[{', '.join(map(_toml, value))}]" if isinstance(value, list) else repr(value)


def simulated_runs(config, count=3, seconds=None):
    crane = SimulatedCrane.from_config(config)
    start = np.mean(config.grid.angles)
    return [crane.record(design_input(config, start, i, seconds), start, i) for i in range(count)]


def assert_limits_hold(config, table, rope_scales, **choice):
    """Play seeded moves, from 0.01 degrees to the whole grid, on the true simulated crane."""
    stored, limits = StoredTable(table), config.limits
    low, *_, high = config.grid.angles
    pairs = np.random.default_rng(0).uniform(low, high, (40, 2)).tolist()
    pairs += [(high, high - distance) for distance in np.geomspace(1.7e-4, high - low, 12)]
    moves = [stored.commands(*pair, **choice) for pair in pairs]
    ticks = max(map(len, moves)) + 260
    commands = np.array([np.pad(move, (0, ticks - len(move))) for move in moves])
    distances = np.diff(pairs).ravel()
    real = np.pad(commands, ((0, 0), (2, 0))) * max(stored.summary()["drive_gain"], 1)
    assert (commands * distances[:, None] >= 0).all()
    assert np.abs(real).max() <= limits.speed_rad_s
    assert np.abs(np.diff(real)).max() <= limits.acceleration_rad_s2 * 0.05
    assert np.abs(np.diff(real, 2)).max() <= limits.jerk * 0.05**2
    for scale in rope_scales:
        *sway, slew = SimulatedCrane.from_config(config).with_rope(scale).respond(commands)
        size = np.hypot(*sway)
        residual = max(row[len(move) + 20 :].max() for row, move in zip(size, moves, strict=True))
        assert size.max() <= limits.sway_rad
        assert residual <= limits.residual_sway_rad
        assert np.allclose(slew[:, -1], distances, rtol=0.002, atol=5e-5)


def rope_table(config):
    """Plain sheets over the configuration's range of ropes."""
    tolerance, sheet = config.limits.rope_tolerance, plain_sheet(config)
    sheets = [
        replace(sheet, rope=Rope(x, x * (1 - tolerance), x * (1 + tolerance), stated_period(x)))
        for x in sheet_lengths(config)
    ]
    return pack_table(config, Scale.of(config.limits, 1.0), sheets, {})


def open_table(data):
    return Table(io.BytesIO(data))


def edited(data, change):
    """The table with `change` applied to its content, under a valid digest."""
    content = msgpack.unpackb(data)
    change(content)
    return seal(content)


PWM_WIRING = {
    "enable_pin": 2,
    "emergency_pin": 3,
    "pwm": {"pwm_pin": 6, "direction_pin": 7, "run_pin": 8, "full_duty_rad_s": 0.25},
    "encoder": {"a_pin": 10, "b_pin": 11, "edges_per_turn": 40_000},
}


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
