"""MATLAB structs that give each signal a name, a unit or a clock, in both file versions."""

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from stillhook.errors import RecordingError
from stillhook.run import CHANNELS
from tests.offline.recordings.formats.exports import (
    CLOCKS,
    TWO_RATES,
    UNITS,
    assert_motion,
    degrees,
)
from tests.offline.recordings.samples import CLEAN, TIME, assert_clean, motion, read


def save_v5(path, content):
    def convert(value):
        if isinstance(value, list):
            rows = [tuple(item.values()) for item in value]
            return np.array(rows, dtype=[(key, "O") for key in value[0]])
        return {k: convert(v) for k, v in value.items()} if isinstance(value, dict) else value

    savemat(path, convert(content))


def save_v73(path, content):
    def put(group, name, value):
        if isinstance(value, dict):
            group = group.create_group(name)
            for key, item in value.items():
                put(group, key, item)
            return group
        if isinstance(value, list):
            group = group.create_group(name)
            for key in value[0]:
                entries = [[put(store, str(len(store)), item[key]).ref] for item in value]
                group.create_dataset(key, data=entries, dtype=h5py.ref_dtype)
            return group
        is_text = isinstance(value, str)
        array = np.array([*map(ord, value)], "u2") if is_text else value
        group[name] = np.atleast_2d(array).T if np.size(array) else np.zeros(2, "u8")
        group[name].attrs["MATLAB_class"] = np.bytes_("char" if is_text else "double")
        if not np.size(array):
            group[name].attrs["MATLAB_empty"] = 1
        return group[name]

    with h5py.File(path, "w", userblock_size=512) as file:
        store = file.create_group("#refs#")
        for name, value in content.items():
            put(file, name, value)


@pytest.fixture(params=[save_v5, save_v73])
def saved(request, tmp_path):
    def write(content):
        request.param(tmp_path / "run.mat", content)
        return tmp_path / "run.mat"

    return write


def scope(signals, time=TIME):
    entries = [{"values": values, "dimensions": 1.0, "label": label} for label, values in signals]
    return {"time": time, "signals": entries, "blockName": "rig/Scope"}


def widths(*labels):
    return list(zip(labels, (CLEAN[:, 0], CLEAN[:, 1:3], CLEAN[:, 3]), strict=True))


@pytest.mark.parametrize(
    ("labels", "keys"),
    [
        (("velocity", "sway", "slew"), {"columns": list(CHANNELS)}),
        (("", "", ""), {"columns": ["time", *CHANNELS]}),
        (("cmd", "sway", "slew"), {"names": {"radial": "sway(1)", "tangential": "sway(2)"}}),
        (("<velocity>", "radial, tangential", "slew"), {}),
    ],
)
def test_signals_of_different_widths(saved, labels, keys):
    assert_clean(saved({"ScopeData": scope(widths(*labels))}), 0, **keys)


def test_one_wide_signal_and_a_structure_without_time(saved):
    keys = {"columns": list(CHANNELS)}
    assert_clean(saved({"simout": scope([("", CLEAN)])}), 0, **keys)
    untimed = {"simout": scope([("", CLEAN.T[:, None, :])], np.zeros(0))}
    assert_clean(saved(untimed | {"tout": TIME}), 0, **keys)
    assert_clean(saved(untimed), 0, **keys, sample_period_s=0.05)


def test_a_unit_in_a_label_outlasts_the_list_of_columns(saved):
    signals = [("ref", CLEAN[:, 0]), ("sway [deg]", np.degrees(CLEAN[:, 1:3])), ("", CLEAN[:, 3])]
    assert_clean(saved({"ScopeData": scope(signals)}), columns=list(CHANNELS))


def test_a_struct_for_each_signal_or_each_clock(saved):
    clocks = {channel: time for time, channels in TWO_RATES for channel in channels}
    assert_motion(
        saved({c: scope([("", degrees(c, t))], t) for c, t in clocks.items()}), units=UNITS
    )
    series = {c: {"Time": t, "Data": degrees(c, t), "Unit": UNITS[c]} for c, t in clocks.items()}
    assert_motion(saved(series))
    logs = [{"t": time} | {c: degrees(c, time) for c in channels} for time, channels in TWO_RATES]
    assert_motion(saved({"drive": logs[0], "camera": logs[1]}), units=UNITS)


def controldesk(groups, name=str, without=()):
    axes, signals = [], []
    for number, (time, channels) in enumerate(groups, 1):
        axes.append({"Name": "", "Data": time, "Unit": "s", "Raster": f"task {number}"})
        signals += [
            {"Name": name(c), "Data": degrees(c, time), "Unit": UNITS[c], "Path": f"Root/{c} gain"}
            | {
                k: v
                for k, v in (("XIndex", number), ("Raster", f"task {number}"))
                if k not in without
            }
            for c in channels
        ]
    return {"rec1": {"X": axes, "Y": signals, "Description": {"Author": "rig"}}}


@pytest.mark.parametrize("without", [(), ("XIndex",)])
@pytest.mark.parametrize("clocks", CLOCKS)
def test_controldesk(saved, clocks, without):
    assert_motion(saved(controldesk(CLOCKS[clocks], without=without)))


def test_signals_of_one_name_are_chosen_by_their_paths(saved):
    path = saved(controldesk(TWO_RATES, lambda _: "Out1", ("XIndex", "Raster")))
    assert_motion(path, names={channel: f"{channel} gain/Out1" for channel in CHANNELS})
    with pytest.raises(RecordingError, match=r"'Root/velocity gain/Out1'.*recordings\.names"):
        read(path)


def test_an_unrelated_ragged_struct_is_ignored(saved):
    assert_clean(saved(motion() | {"gains": [{"k": np.ones(2)}, {"k": np.ones(3)}]}), 0)


@pytest.mark.parametrize(
    ("content", "columns", "message"),
    [
        ({"s": scope(widths("a", "b", "c"))}, None, r"4 signals \('a', 'b\(1\)'.*columns"),
        ({"s": scope(widths("slew", "b", "c"))}, CHANNELS, "calls the signal 'slew' 'velocity'"),
        ({"s": scope(widths("a", "b", "c"), TIME[1:])}, CHANNELS, "its clock has 199"),
        (controldesk(CLOCKS["a clock each"], without=("XIndex", "Raster")), None, "4 time axes"),
        ({"a": scope(widths("cmd", "b", "c")), "b": scope(widths("cmd", "b", "c"))}, None, "both"),
    ],
)
def test_a_whole_file_is_not_called_damaged(saved, content, columns, message):
    with pytest.raises(RecordingError, match=message):
        read(saved(content), columns=columns and list(columns))


def test_references_that_form_a_loop_end(tmp_path):
    save_v73(tmp_path / "run.mat", motion())
    with h5py.File(tmp_path / "run.mat", "a") as file:
        cell = file.create_dataset("loop", (1, 1), dtype=h5py.ref_dtype)
        cell[0, 0] = cell.ref
    assert_clean(tmp_path / "run.mat", 0)
