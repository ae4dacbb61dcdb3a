"""Find a configuration's recordings and read each into runs."""

import glob
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from stillhook.config import Config, RecordingsSection
from stillhook.config.cases import Case
from stillhook.errors import RecordingError
from stillhook.files import write_columns
from stillhook.recordings.following import best_fit
from stillhook.recordings.holding import held
from stillhook.recordings.log import Signal, read_log
from stillhook.recordings.plausibility import (
    check_drive,
    check_radial,
    check_signals,
    scale_remedy,
    unit_remedy,
)
from stillhook.recordings.resampling import resample
from stillhook.run import CHANNELS, TROLLEY_CHANNELS, Run, slew_before

LOCK_FILE_PREFIXES = ("~$", ".~lock.")
WILD_SPEED_RATIO = 20


def load_runs(config: Config) -> list[Run]:
    """The runs in the order of the file names; with groups, those nearest the crane's own case."""
    return _read_all(_paths_by_case(config)[config.main_case], config)


def load_cases(config: Config) -> dict[Case, list[Run]]:
    """Every run, under the rope, radius and load that it was recorded with."""
    return {case: _read_all(paths, config) for case, paths in _paths_by_case(config).items()}


def load_groups(config: Config) -> dict[float, list[Run]]:
    """The same by rope length alone."""
    groups: dict[float, list[Run]] = {}
    for case, runs in load_cases(config).items():
        groups.setdefault(case.rope_length_m, []).extend(runs)
    return groups


def recording_paths(config: Config) -> list[Path]:
    """The files that the configuration's patterns match, each once."""
    return [path for paths in _paths_by_case(config).values() for path in paths]


def _read_all(paths: Sequence[Path], config: Config) -> list[Run]:
    runs = []
    for path in paths:
        for run in read_runs(path, config.recordings, trolley=bool(config.trolley)):
            # On a slow crane, degrees pass for radians until they meet its own limit.
            peak, limit = np.abs(run.velocity).max(), config.limits.speed_rad_s
            if peak > max(WILD_SPEED_RATIO * limit, 0.5):
                raise RecordingError(
                    f"{path}: velocity reaches {peak:.3g} rad/s, {peak / limit:.0f} times "
                    f"limits.speed_rad_s; {unit_remedy('velocity')}{_scale_hint(run)}"
                )
            runs.append(run)
    return runs


def _scale_hint(run: Run) -> str:
    gain = best_fit(slew_before(run.velocity), run.slew).gain
    return "; " + scale_remedy("velocity", run.sources["velocity"], gain) if 0 < gain < 0.5 else ""


def _paths_by_case(config: Config) -> dict[Case, list[Path]]:
    groups: dict[Case, list[Path]] = {}
    cases: dict[Path, Case] = {}
    for case, patterns in config.patterns_by_case.items():
        for path in (path for pattern in patterns for path in _matches(pattern, config.folder)):
            if path.resolve() not in cases:
                groups.setdefault(case, []).append(path)
            if (other := cases.setdefault(path.resolve(), case)) != case:
                both = f"ropes of {other.rope_length_m:g} and {case.rope_length_m:g} m"
                if other.lift != case.lift:
                    both = " and for ".join(c.named_among([other, case]) for c in (other, case))
                raise RecordingError(
                    f"{path} is listed for {both}; narrow the patterns so that each file is in "
                    "one group"
                )
    return groups


def _matches(pattern: str, folder: Path) -> list[Path]:
    names = sorted(glob.glob(pattern, root_dir=folder, recursive=True))
    names = [name for name in names if not Path(name).name.startswith(LOCK_FILE_PREFIXES)]
    if not names:
        raise RecordingError(
            f"no file matches {pattern!r} in {folder}; "
            "record or simulate runs, or correct recordings.files"
        )
    return [folder / name for name in names]


def read_runs(
    path: str | Path, settings: RecordingsSection | None = None, *, trolley: bool = False
) -> list[Run]:
    """The runs in one file of any format in docs/formats.md: one, unless long dropouts split it.

    With `trolley`, the columns `trolley` and `radius` are read too, where the file has them.
    """
    path = Path(path)
    settings = settings or RecordingsSection(files=[str(path)])
    log = read_log(path, settings, CHANNELS, TROLLEY_CHANNELS * trolley)
    return [run for _, run in checked_runs(path.name, log.signals, log.notes)]


def checked_runs(
    name: str, signals: Mapping[str, Signal], notes: list[str]
) -> list[tuple[float, Run]]:
    """The plausible runs in `signals`, each with the time of its first sample."""
    signals = held(signals, notes)
    pieces = resample(name, signals, notes)
    check_signals(signals)
    for _, run in pieces:
        check_drive(run, signals)
        check_radial(run, signals["radial"])
    return pieces


def write_run(path: str | Path, run: Run) -> None:
    """Write a run as CSV in SI units."""
    write_columns(Path(path), {"time": run.time, **run.channels})
