"""Parquet, TDMS and MDF, written by the libraries of the `formats` extra."""

import sys

import numpy as np
import pytest

from stillhook.errors import RecordingError
from stillhook.recordings.formats import mdf, parquet, tdms
from stillhook.run import CHANNELS
from tests.offline.recordings.formats.exports import (
    CLOCKS,
    ONE_CLOCK,
    TWO_RATES,
    UNITS,
    assert_motion,
    degrees,
)
from tests.offline.recordings.samples import CLEAN, TIME, assert_clean, motion, read, save

START = np.datetime64("2025-03-01T14:03:07", "us")


def after_start(time):
    return START + np.rint(time * 1e6).astype("timedelta64[us]")


def save_parquet(path, groups):
    """A row for each sample of each group, with nulls in the other groups' columns."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    rows = [
        {"time": t} | {channel: float(degrees(channel, np.array(t))) for channel in channels}
        for time, channels in groups
        for t in time.tolist()
    ]
    fields = [pa.field(c, pa.float64(), metadata={"unit": UNITS[c]}) for c in CHANNELS]
    schema = pa.schema([("time", pa.float64()), *fields])
    pq.write_table(pa.Table.from_pylist(sorted(rows, key=lambda row: row["time"]), schema), path)
    return path


def save_tdms(path, groups, timed_by="waveform"):
    from nptdms import ChannelObject, TdmsWriter

    objects = []
    for number, (time, channels) in enumerate(groups):
        about = {"wf_increment": 1.0, "wf_start_offset": 0.0}
        if timed_by == "waveform":
            about |= {"wf_increment": time[1] - time[0], "wf_start_time": after_start(time)[0]}
        else:
            stamps = after_start(time) if timed_by == "dates" else time
            objects.append(ChannelObject(f"task {number}", "Time", stamps))
        objects += [
            ChannelObject(f"task {number}", c, degrees(c, time), about | {"unit_string": UNITS[c]})
            for c in channels
        ]
    with TdmsWriter(path) as writer:
        writer.write_segment([*objects, ChannelObject("notes", "text", ["trial"])])
    return path


def save_mdf(path, groups, version="4.10", glitch=False):
    from asammdf import MDF, Signal

    with MDF(version=version) as file:
        for time, channels in groups:
            signals = []
            for c in channels:
                invalid = (np.arange(len(time)) == 50) & (c == "radial")
                raw = np.rint(degrees(c, time) * 1e6).astype("i4") + 10**8 * (invalid & glitch)
                more = {"invalidation_bits": invalid} if glitch else {}
                signals.append(Signal(raw, time, UNITS[c], c, {"a": 1e-6, "b": 0}, **more))
            file.append(signals)
        file.append([Signal(np.arange(3.0), np.arange(3.0), name="temperature")])
        return file.save(path, overwrite=True).rename(path)


WRITERS = {parquet: save_parquet, tdms: save_tdms, mdf: save_mdf}


@pytest.mark.parametrize("writer", WRITERS.values())
@pytest.mark.parametrize("clocks", CLOCKS)
def test_units_and_clocks(tmp_path, writer, clocks):
    assert_motion(writer(tmp_path / "run.bin", CLOCKS[clocks]))


@pytest.mark.parametrize("timed_by", ["seconds", "dates"])
def test_tdms_with_a_time_channel_in_each_group(tmp_path, timed_by):
    assert_motion(save_tdms(tmp_path / "run.tdms", TWO_RATES, timed_by))


def test_mdf_3_and_invalid_samples(tmp_path):
    assert_motion(save_mdf(tmp_path / "run.mdf", TWO_RATES, "3.30"))
    assert_motion(save_mdf(tmp_path / "run.mf4", TWO_RATES, glitch=True))


@pytest.mark.parametrize("kind", ["local", "utc", "duration", "text", "index"])
def test_parquet_times_lists_and_structs(tmp_path, kind):
    import pyarrow as pa
    import pyarrow.parquet as pq

    moments, true = after_start(TIME), motion()
    times = {
        "utc": pa.array(moments, pa.timestamp("us", "UTC")),
        "duration": moments - START,
        "text": np.datetime_as_string(moments),
    }
    columns = {
        "__index_level_0__" if kind == "index" else "time": times.get(kind, moments),
        "drive": [{"ref": v, "state": "on"} for v in true["velocity"]],
        "sway": CLEAN[:, 1:3].tolist(),
        "slew": true["slew"],
        "ok": [True] * len(TIME),
    }
    pq.write_table(pa.table(columns), tmp_path / "run.parquet")
    names = {"velocity": "drive.ref", "radial": "sway[0]", "tangential": "sway[1]"}
    assert_clean(tmp_path / "run.parquet", names=names)


@pytest.mark.parametrize("module", WRITERS)
def test_cut_and_large_files_are_refused(tmp_path, monkeypatch, module):
    path = WRITERS[module](tmp_path / "run.bin", ONE_CLOCK)
    data = path.read_bytes()
    for size in (70, len(data) // 2, len(data) - 200):
        with pytest.raises(RecordingError, match=r"cut\.bin.*copy it again"):
            read(save(tmp_path, data[:size], "cut.bin"))
    monkeypatch.setattr(module, "MAX_CELLS", 500)
    with pytest.raises(RecordingError, match="over the limit of 500 cells"):
        read(path)


@pytest.mark.parametrize(
    ("signature", "name", "library"),
    [(b"PAR1", "Parquet", "pyarrow"), (b"TDSm", "TDMS", "nptdms"), (b"MDF     ", "MDF", "asammdf")],
)
def test_without_the_library(tmp_path, monkeypatch, signature, name, library):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(RecordingError, match=rf'{name}.*{library}.*pip install "\.\[formats\]"'):
        read(save(tmp_path, signature + bytes(99)))
