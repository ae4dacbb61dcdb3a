"""Tables with properties, segments and several clocks give the motion that was logged."""

import gzip
import re

import numpy as np
import pytest

from stillhook.config import RecordingsSection
from stillhook.errors import RecordingError
from stillhook.recordings.formats import limits, traces
from stillhook.recordings.formats.clock import instant
from stillhook.recordings.formats.detection import read_sheet
from stillhook.recordings.labels import split_label
from stillhook.run import CHANNELS
from tests.offline.recordings.formats import exports
from tests.offline.recordings.formats.exports import (
    CLOCK_EACH,
    CLOCKS,
    ONE_CLOCK,
    TWO_RATES,
    UNITS,
    assert_motion,
    lvm,
    side_by_side,
    table,
    twincat,
)
from tests.offline.recordings.samples import TIME, assert_clean, motion, read, save, text

PLAIN = text(motion())
HEADER, *LINES = PLAIN.splitlines(keepends=True)
PAIRS = ["time", "velocity", "slew", "time", "radial", "tangential"]


def with_commas(content):
    return re.sub(r"(?<=\d)\.(?=\d)", ",", content)


@pytest.mark.parametrize("clocks", CLOCKS)
@pytest.mark.parametrize("separator", "\t;,")
def test_twincat(tmp_path, clocks, separator):
    content = twincat(CLOCKS[clocks], separator)
    assert_motion(save(tmp_path, content if separator == "," else with_commas(content)))


@pytest.mark.parametrize("clocks", CLOCKS)
def test_twincat_by_symbol_names(tmp_path, clocks):
    names = {channel: f"MAIN.f{channel}" for channel in CHANNELS}
    assert_motion(save(tmp_path, twincat(CLOCKS[clocks])), names=names | {"time": "Name"})


@pytest.mark.parametrize("groups", [ONE_CLOCK, CLOCK_EACH])
def test_windows_time_stamps(tmp_path, groups):
    rows = side_by_side(groups)
    header = exports.keyed("Name", groups, "{} [deg]".format)
    header[1] = "velocity [deg/s]"
    for row in rows:
        for index in (i for i, label in enumerate(header) if label == "Name"):
            row[index] = str(133_900_000_000_000_000 + round(row[index] * 1e7))
    assert_motion(save(tmp_path, table([header, *rows])))


def test_a_slow_channel_may_repeat_its_samples(tmp_path):
    fast = np.arange(-2, 402) * 0.025
    groups = [(np.repeat(TIME, 2), ["velocity", "slew"]), (fast[1::2], ["radial", "tangential"])]
    assert_motion(save(tmp_path, twincat(groups)))


def test_rows_may_end_where_a_clock_has_ended(tmp_path):
    content = twincat(TWO_RATES[::-1]).replace("\t \t \t \n", "\n")
    assert_motion(save(tmp_path, content))


def test_a_unit_that_we_cannot_convert_is_handed_on(tmp_path):
    path = save(tmp_path, twincat(TWO_RATES, units=UNITS | {"velocity": "Hz"}))
    columns = read_sheet(path, RecordingsSection(files=["*"])).columns
    assert {column.label: column.unit for column in columns}["velocity"] == "Hz"


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("segments", [1, 3])
@pytest.mark.parametrize("x_columns", ["One", "Multi", "No"])
@pytest.mark.parametrize("groups", [ONE_CLOCK, TWO_RATES], ids=["one rate", "two rates"])
def test_labview(tmp_path, groups, x_columns, segments, restart):
    content = lvm(groups, x_columns, segments, restart)
    assert_motion(save(tmp_path, content, "run.lvm"))
    assert_motion(save(tmp_path, with_commas(content), "run.lvm"), names={"time": "X_Value"})


def test_labview_segments_with_other_channels_and_dates(tmp_path):
    drive, camera = (TIME, ["velocity"]), (np.arange(-20, 220) * 0.05, CHANNELS[1:])
    rows = exports.lvm_segment([drive], "One", 7) + exports.lvm_segment([camera], "One", 7)
    assert_motion(save(tmp_path, table(rows)))
    rows = exports.lvm_segment([drive], "No", 7) + exports.lvm_segment([camera], "No", 7, True)
    assert_motion(save(tmp_path, table(rows)))


def test_labview_without_a_rate_needs_the_period(tmp_path):
    content = re.sub(r"Delta_X.*", "Delta_X" + "\t1.000000" * 4, lvm(ONE_CLOCK, "No"))
    assert_motion(save(tmp_path, content), sample_period_s=0.05)
    with pytest.raises(RecordingError, match="sample_period_s"):
        read(tmp_path / "run.csv")


@pytest.mark.parametrize("clocks", CLOCKS)
def test_controldesk_csv(tmp_path, clocks):
    path = save(tmp_path, exports.controldesk(CLOCKS[clocks]))
    assert_motion(path)
    assert_motion(path, names={channel: f"Model Root/{channel} block" for channel in CHANNELS})


@pytest.mark.parametrize("lag", [0, 2e-5])
def test_a_row_for_each_message(tmp_path, lag):
    assert_motion(save(tmp_path, exports.topics(lag)), names=exports.TOPICS)


@pytest.mark.parametrize("names", [{}, {"time": "X"}])
def test_a_trace_with_a_date_in_its_label(tmp_path, names):
    columns = {"Sample": np.arange(200), "X(ms) [01.03.2025 14:03:07 250 UTC]": TIME * 1000}
    columns |= {f'"{channel}[%ID{i}]"': motion()[channel] for i, channel in enumerate(CHANNELS)}
    assert_clean(save(tmp_path, columns), names=names)


@pytest.mark.parametrize(
    ("first", "second"), [("time", "time"), ("Time", "Time.1"), ("t1", "t2"), ("t", "radial_time")]
)
def test_a_time_column_before_each_group(tmp_path, first, second):
    header = [first, "velocity", "slew", second, "radial", "tangential"]
    assert_motion(save(tmp_path, table([header, *side_by_side(TWO_RATES)])), units=UNITS)


def test_clocks_in_different_units_and_written_clocks(tmp_path):
    rows = side_by_side(TWO_RATES)
    scaled = [[*row[:3], row[3] * 1000, *row[4:]] for row in rows]
    header = ["t [s]", "velocity", "slew", "t [ms]", "radial", "tangential"]
    assert_motion(save(tmp_path, table([header, *scaled])), units=UNITS)
    for day in ("", "2025-3-1 "):
        written = [
            [f"{day}9:05:{x + 10:.6f}" if i in (0, 3) and x != "" else x for i, x in enumerate(row)]
            for row in rows
        ]
        assert_motion(save(tmp_path, table([PAIRS, *written])), units=UNITS)


def test_a_numbered_column_that_is_no_clock_is_ignored(tmp_path):
    columns = motion()
    assert_clean(
        save(tmp_path, {k: columns.pop(k) for k in PAIRS[:2]} | {"T1": 20 + TIME} | columns)
    )


@pytest.mark.parametrize(
    "rows",
    [
        "",
        "Type,REAL,REAL,REAL,REAL\nGain,1,1,1,1\nUnit,rad/s,rad,rad,rad\n",
        "Description,drive,camera,camera,encoder\ns,rad/s,rad,rad,rad\n",
    ],
)
def test_repeated_headers_with_property_rows(tmp_path, rows):
    head = f"Trial 4\n{HEADER}{rows}"
    content = "".join([head, *LINES[:70], head, head, *LINES[70:], head])
    assert_clean(save(tmp_path, content), units={"slew": "deg" if rows else "rad"})


def test_a_unit_row_is_no_repeated_header(tmp_path):
    content = text({"": np.arange(200), **motion()}).replace("\n", "\n,seconds,rad/s,,,\n", 1)
    assert_clean(save(tmp_path, content))


def test_a_repeated_header_may_change_the_order(tmp_path):
    later = {key: motion()[key][70:] for key in ("time", *CHANNELS[::-1])}
    assert_clean(save(tmp_path, "".join([HEADER, *LINES[:70], text(later)])))


@pytest.mark.parametrize(
    ("label", "name", "unit"),
    [
        ("Cam.Angle[0]", "camangle0", ""),
        ("Cam.Angle[1] (deg)", "camangle1", "deg"),
        ("angle_deg[1]", "angle1", "deg"),
        ("Angle (X) [°]", "anglex", "°"),
        ("Speed (ref)", "speedref", ""),
        ("Chip Time()", "chiptime", ""),
        ("Time (UTC)", "time", ""),
        ("slew [grad]", "slew", "grad"),
        ("slew [0.01 deg]", "slew", "0.01deg"),
        ("slew (x100) [deg]", "slewx100", "deg"),
        ("velocity [Hz]", "velocity", "hz"),
        ("velocity [%]", "velocity", "%"),
        ("velocity [1/min]", "velocity", "1/min"),
    ],
)
def test_brackets(label, name, unit):
    assert split_label(label) == (name, unit)


@pytest.mark.parametrize(
    "written",
    ["2025-3-1 4:3:7.05", "2025/3/1 4:03:07.050", "1.3.2025 4:03:07.05", "2025-3-1 4:3:7:50"],
)
def test_dates_without_leading_zeros(written):
    assert instant(written) == instant("2025-03-01T04:03:07.050")


def changed_line(content, number, cell, value):
    lines = [line.split("\t") for line in content.splitlines()]
    lines[number - 1][cell] = value
    return table(lines)


REFUSALS = {
    "line 40, column 'radial': 'oops'": changed_line(twincat(TWO_RATES), 40, 4, "oops"),
    "line 40, column 'radial'.*backwards": changed_line(twincat(TWO_RATES), 40, 3, "5.0"),
    "line 40, column 'slew'.*no reading": changed_line(twincat(TWO_RATES), 40, 2, "1e30"),
    "line 202, column 'radial'.*after the last time": table(
        [["Name", *CHANNELS], *([*r[:2], *r[4:], r[2]] for r in side_by_side(TWO_RATES))]
    ),
    "'grad'": twincat(TWO_RATES, units=UNITS | {"slew": "grad"}),
    "line 9: the units do not line up": twincat(CLOCK_EACH).replace("Unit\tdeg/s", "Unit\t\tdeg/s"),
    "line 126.*unit changes": "rad".join(lvm(ONE_CLOCK).rsplit("deg", 1)),
    "line 203.*backwards": PLAIN + PLAIN,
    "line 2, column 'time': 'oops'": PLAIN.replace("\n0.000000000", "\noops"),
    "line 225, column 'slew'.*cut short": lvm(ONE_CLOCK)[:-5],
    "no column for velocity among.*'/cmd/data'": exports.topics(),
    "among.*'Untitled'": re.sub("|".join(CHANNELS), "Untitled", lvm(ONE_CLOCK)),
    "among.*'SetVelo'": re.sub("|".join(CHANNELS), "SetVelo", twincat(CLOCK_EACH)),
    "both 'time' and 'timestamp'": text(motion() | {"timestamp": TIME}),
    "packed file": gzip.compress(gzip.compress(PLAIN.encode())),
    "damaged or cut short": gzip.compress(PLAIN.encode())[:-20],
    "index of a TDMS file": b"TDSh\0\0",
}


@pytest.mark.parametrize("message", REFUSALS)
def test_refusal(tmp_path, message):
    with pytest.raises(RecordingError, match=rf"run\.csv.*{message}"):
        read(save(tmp_path, REFUSALS[message]))


def test_a_joined_channel_keeps_its_own_lines(tmp_path):
    sheet = read_sheet(save(tmp_path, twincat(TWO_RATES)), RecordingsSection(files=["*"]))
    for column in sheet.columns[1:]:
        row = np.flatnonzero(np.isfinite(column.cells))[100]
        assert "line 112," in str(sheet.error("", column.label, row))


def test_the_union_of_clocks_is_limited(tmp_path, monkeypatch):
    monkeypatch.setattr(traces, "MAX_ROWS", 400)
    with pytest.raises(RecordingError, match="400 rows on all its clocks"):
        read(save(tmp_path, twincat(TWO_RATES)))


def test_gzip_is_told_by_its_signature_and_bounded(tmp_path, monkeypatch):
    path = save(tmp_path, gzip.compress(PLAIN.encode()), "run.log")
    assert_clean(path)
    monkeypatch.setattr(limits, "MAX_BYTES", len(PLAIN) - 1)
    with pytest.raises(RecordingError, match="bytes when unpacked"):
        read(path)
