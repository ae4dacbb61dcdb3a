"""Logs as they come: what is mended with a note, and what must be left alone."""

import numpy as np
import pytest

from stillhook.errors import RecordingError
from stillhook.run import CHANNELS
from tests.offline.recordings.samples import CLEAN, TIME, assert_clean, motion, read, save, text

LINES = text(motion()).splitlines()


def noted(run, words):
    return any(words in note for note in run.notes)


@pytest.mark.parametrize(
    ("unit", "per_s", "bits"), [("us", 1e6, 32), ("ms", 1e3, 16), ("ms", 1e3, 30), ("us", 1e6, 16)]
)
@pytest.mark.parametrize("signed", [False, True])
def test_a_clock_that_wraps_is_unwrapped(tmp_path, unit, per_s, bits, signed):
    columns = motion()
    counts = np.rint((columns.pop("time") - 3) * per_s) % 2**bits - signed * 2 ** (bits - 1)
    assert noted(assert_clean(save(tmp_path, {f"time_{unit}": counts} | columns)), "wraps")


@pytest.mark.parametrize("stamps", [{50: TIME[49]}, {50: TIME[48] + 0.01, 120: TIME[119]}])
def test_a_few_stray_stamps_are_dropped(tmp_path, stamps):
    columns = motion()
    columns["time"][list(stamps)] = list(stamps.values())
    assert noted(assert_clean(save(tmp_path, columns), 2e-4), f"disordered time: {len(stamps)}")


def test_two_rows_that_have_changed_places_cost_one_of_them(tmp_path):
    lines = [*LINES[:60], LINES[61], LINES[60], *LINES[62:]]
    assert noted(assert_clean(save(tmp_path, "\n".join(lines) + "\n"), 2e-4), "disordered")


@pytest.mark.parametrize("rows", [1, 300])
def test_a_buffers_padding_is_dropped(tmp_path, rows):
    path = save(tmp_path, text(motion()) + "0,0,0,0,0\n" * rows)
    assert noted(assert_clean(path), f"zeros at the end dropped: {rows}")


@pytest.mark.parametrize("bits", [16, 32])
def test_signed_registers_may_be_logged_unsigned(tmp_path, bits):
    columns = motion()
    columns["slew"] -= 1
    counts = {name: np.rint(columns[name] * 1e5) % 2**bits for name in CHANNELS}
    (run,) = read(save(tmp_path, columns | counts), scale=dict.fromkeys(CHANNELS, 1e-5))
    np.testing.assert_allclose(run.samples, CLEAN - [0, 0, 0, 1], atol=1e-5)


@pytest.mark.parametrize("logged", [0.0, -1.0, 9999.0, "its last value"])
@pytest.mark.parametrize("lost", [slice(70, 74), slice(81, 85)])
def test_a_lost_marker_is_a_dropout(tmp_path, logged, lost):
    columns = motion()
    for sway in (columns["radial"], columns["tangential"]):
        sway[lost] = sway[lost.start - 1] if isinstance(logged, str) else logged
    assert noted(assert_clean(save(tmp_path, columns), 5e-4), "marker was lost")


def test_a_marker_that_is_lost_for_half_a_swing_splits_the_run(tmp_path):
    columns = motion()
    columns["radial"][91:111] = columns["tangential"][91:111] = 0
    assert [len(run) for run in read(save(tmp_path, columns))] == [91, 89]


@pytest.mark.parametrize("kind", ["a slow camera", "a coarse sensor", "a load at rest"])
def test_readings_that_merely_repeat_are_no_dropout(tmp_path, kind):
    columns = motion()
    for name in ("radial", "tangential"):
        sway = columns[name]
        columns[name] = {
            "a slow camera": sway[::3].repeat(3)[: len(sway)],
            "a coarse sensor": np.rint(sway / 0.003) * 0.003,
            "a load at rest": sway * np.clip(TIME - 1.5, 0, 1),
        }[kind]
    assert read(save(tmp_path, columns))[0].notes == ()


@pytest.mark.parametrize(
    "prefix", ["14:03:07.250 -> ", "[14:03:07:250] ", "[2025-03-01 14:03:07.250] RX: ", "4:03:07> "]
)
def test_a_terminals_prefix_is_passed_over(tmp_path, prefix):
    assert_clean(save(tmp_path, "".join(f"{prefix}{line}\n" for line in LINES)))


@pytest.mark.parametrize("digits", ["03", ""])
def test_milliseconds_may_follow_a_semicolon(tmp_path, digits):
    stamps = [f"14:03:{ms // 1000:02};{ms % 1000:{digits}}" for ms in range(0, 10_000, 50)]
    assert_clean(save(tmp_path, motion() | {"time": stamps}))


@pytest.mark.parametrize(("head", "per_s"), [("Flags; 32", 1e6), ("Flags; 17", 1e3), ("Log; 1", 1)])
def test_each_variable_may_have_a_block(tmp_path, head, per_s):
    lines, columns = ["[key]; [value]", head], motion() | {"current": TIME}
    for number, name in enumerate(("radial", "current", "velocity", "slew", "tangential")):
        lines += [f"{number}.Variable; {name}", f"{number}.Size; 4", f"{number}.Data; "]
        lines += [f"; {t * per_s:.2f}; {x:.9f}" for t, x in zip(TIME, columns[name], strict=True)]
    assert_clean(save(tmp_path, "\n".join(lines) + "\n"))


@pytest.mark.parametrize("version", ["v7", "v7.3"])
@pytest.mark.parametrize("even", [True, False])
def test_timeseries_are_read(tmp_path, version, even):
    from matio import save_to_mat
    from matio.utils.matclass import MatlabOpaque

    def series(values, unit):
        clock = {"Units": np.array(["milliseconds"]), "Length": np.array([[200.0]])}
        clock |= {"Start_": np.array([[0.0]]), "Increment_": np.array([[50.0]])}
        fields = {
            "Data_": values[:, None],
            "Time_": np.zeros((0, 0)) if even else 1000 * TIME[:, None],
            "TimeInfo": MatlabOpaque(clock, "tsdata.timemetadata"),
            "DataInfo": MatlabOpaque({"Units": np.array([unit])}, "tsdata.datametadata"),
        }
        return MatlabOpaque(fields, "timeseries")

    columns = motion()
    variables = {name: series(columns[name], "rad") for name in ("radial", "tangential")}
    variables["velocity"] = series(columns["velocity"], "rad/s")
    variables["slew"] = series(np.degrees(columns["slew"]), "deg")
    save_to_mat(str(tmp_path / "run.mat"), variables, version=version)
    assert_clean(tmp_path / "run.mat")


def test_a_sensor_with_one_axis_needs_no_column_where_the_boom_hardly_turns(tmp_path):
    columns = motion()
    del columns["radial"]
    with pytest.raises(RecordingError, match="no column for radial, and one axis"):
        read(save(tmp_path, columns))
    (run,) = read(save(tmp_path, columns | {k: columns[k] / 2 for k in ("velocity", "slew")}))
    assert not run.radial.any()
    assert run.tangential == pytest.approx(columns["tangential"], abs=1e-8)
