"""Tables on cranes whose slewing gear gives way or has play: four towers, and a seeded sweep."""

import math
import re
import tempfile
from dataclasses import replace
from pathlib import Path

import stillhook
from benchmarks.commissioning import Figures, configured, judged, record
from benchmarks.common import Page, Results, table
from benchmarks.flaws import MISS_RAD, MOVES, SETTINGS, SWEEP_MOVES, Draw, random_crane
from benchmarks.referee import TOWER_TOML, field
from stillhook.parallel.workers import Workers
from stillhook.run import GRAVITY
from stillhook.tables.drive import landing_error
from stillhook.tables.reading import StoredTable

# Each crane's residual limit in rad, and the seconds that 45 degrees may take.
SITES = {
    "tower-soft": (0.003, 22.5),
    "tower-backlash": (0.008, 23.5),
    "site": (0.008, 25.0),
    "site-windy": (0.008, math.inf),
}
SITE_SEED, SWEEP_SEED, SWEEP_CRANES, LEAST_FAIR = 700, 28_000, 30, 27
# A limit is fair if it is the one asked for, or at most this many times the sway really left.
ASKED_RAD, FAIR = 0.003, 3.0
GEAR_CHANCE = 0.5


def sites() -> Page:
    with Workers() as workers:
        outcomes = list(workers.map("", site, [(name,) for name in SITES]))
    rows, missed = [], False
    for (name, (residual, seconds)), got in zip(SITES.items(), outcomes, strict=True):
        missed |= "refusal" in got or not _holds(got) or got["limit"] != residual
        if "refusal" in got:
            rows.append([f"`{name}`", "**refused**", *[""] * 8])
            continue
        missed |= got["half_s"] > seconds or got["miss"] > MISS_RAD or not got["corrects"]
        angles = (f"{got[key]:.4f}" for key in ("residual", "peak", "landing", "miss"))
        play = f"{got['play']:.4f} of {field.CRANES[name].backlash:g}"
        times = f"{got['half_s']:.1f}", f"{got['whole_s']:.1f}"
        corrects = "yes" if got["corrects"] else "**no**"
        rows.append([f"`{name}`", f"{got['limit']:g}", *angles, play, *times, corrects])
    head = ["crane", "residual limit", "residual", "peak", "stated landing", "miss", "play found"]
    return Page(table([*head, "45°, s", "90°, s", "correction gains"], rows), missed)


def sweep() -> Results:
    seeds = range(SWEEP_SEED, SWEEP_SEED + SWEEP_CRANES)
    with Workers() as workers:
        return summary(list(workers.map("", drawn, [(seed,) for seed in seeds])))


def summary(outcomes: list[Figures]) -> Results:
    built = [outcome for outcome in outcomes if "refusal" not in outcome]
    fair = [o for o in built if o["limit"] <= max(ASKED_RAD, FAIR * o["residual"])]
    results = Results()
    results.add(f"cranes that get a table, of {len(outcomes)}", len(built))
    results.add(f"at {ASKED_RAD} rad", sum(o["limit"] == ASKED_RAD for o in built))
    results.add("at that, or within three times the residual left", len(fair), least=LEAST_FAIR)
    results.add("false promises", sum(not _holds(outcome) for outcome in built), most=0)
    for key, promise in (("miss", "landing"), ("peak", "sway"), ("residual", "limit")):
        worst = max(outcome[key] / outcome[promise] for outcome in built)
        results.add(f"worst {key}, as a share of what the table states", worst, most=1)
    return results


def site(name: str) -> Figures:
    return _tried(field.CRANES[name], TOWER_TOML.read_text(), SITES[name][0], MOVES, SITE_SEED)


def drawn(seed: int) -> Figures:
    crane, keys = random_geared_crane(seed)
    return _tried(crane, SETTINGS.format(**keys), ASKED_RAD, SWEEP_MOVES, seed)


def random_geared_crane(seed: int) -> tuple[field.Crane, dict[str, float]]:
    """A crane of the first sweep, which may also have the flaws of a real site."""
    (crane, keys), draw = random_crane(seed), Draw(seed, 1)
    swing, inertia = math.tau / crane.period, crane.jib_inertia
    moment = (crane.load + crane.hook) * GRAVITY * crane.radius
    accelerating = inertia * keys["acceleration"]
    # The referee's steps cannot follow a motor with less droop than 0.04 s.
    droop_s = max(draw.between(0.05, 0.25) / swing, 0.04)
    torque = (2 * accelerating + moment * keys["sway"]) * draw.maybe(1.2, 2, GEAR_CHANCE)
    lean = draw.maybe(0.002, 0.006, 0.25)
    return replace(
        crane,
        torque=torque,
        droop=droop_s * torque / inertia,
        reset_time=draw.maybe(1, 4, GEAR_CHANCE) / swing * bool(torque),
        friction=accelerating * draw.between(0.1, 0.35),
        backlash=draw.maybe(0.0005, 0.004, GEAR_CHANCE),
        motor_encoder=float(draw.random.random() < GEAR_CHANCE),
        slew_step=draw.maybe(1e-4, 4e-4),
        tilt=draw.maybe(0.001, 0.004),
        lean=lean,
        gusts=max(crane.gusts, 0.25 * lean),
        jib_wind=lean * moment * draw.between(2, 6),
    ), keys


def _tried(crane: field.Crane, settings: str, residual: float, moves: int, seed: int) -> Figures:
    """Commission and judge, with the brake held open as the controller holds it.

    Where `build` refuses the residual limit, the one that it offers is taken.
    """
    crane = replace(crane, brake_delay=0.0)
    with tempfile.TemporaryDirectory() as name:
        config, path = configured(Path(name), settings), Path(name) / "table"
        record(crane, stillhook.excite(config), Path(name) / "recordings", seed)
        while not path.exists():
            limits = config.limits.model_copy(update={"residual_sway_rad": residual})
            try:
                stillhook.build(config.model_copy(update={"limits": limits}), path, jobs=1)
            except stillhook.StillhookError as error:
                offers = re.findall(r"residual_sway_rad = (0\.\d+)", str(error))
                if not offers or float(offers[-1]) <= residual:
                    return {"refusal": str(error)}
                residual = float(offers[-1])
        model = StoredTable(path).envelope().model
        figures = judged(crane, path.read_bytes(), moves, seed)
    return figures | {
        "limit": residual,
        "sway": config.limits.sway_rad,
        "landing": landing_error(model.drive, config.grid.angles[-1] - config.grid.angles[0]),
        "play": model.gear.play_rad if model.gear else 0.0,
        "corrects": not any("no correction is stable" in note for note in figures["notes"]),
    }


def _holds(got: Figures) -> bool:
    pairs = (("miss", "landing"), ("peak", "sway"), ("residual", "limit"))
    return all(got[key] <= got[promise] for key, promise in pairs)
