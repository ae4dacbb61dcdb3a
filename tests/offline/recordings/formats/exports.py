"""Write the sample motion as engineers' tools lay it out."""

from itertools import zip_longest

import numpy as np

from stillhook.run import CHANNELS
from tests.offline.recordings.samples import TIME, motion, read, samples

UNITS = {"velocity": "deg/s", "radial": "deg", "tangential": "deg", "slew": "deg"}
CAMERA_TIME = np.arange(-1, 302) / 30 + 0.007
ONE_CLOCK = [(TIME, CHANNELS)]
CLOCK_EACH = [(TIME, [channel]) for channel in CHANNELS]
TWO_RATES = [(TIME, ["velocity", "slew"]), (CAMERA_TIME, ["radial", "tangential"])]
CLOCKS = {"one clock": ONE_CLOCK, "a clock each": CLOCK_EACH, "two rates": TWO_RATES}


def degrees(channel, time=TIME):
    return np.degrees(motion(time)[channel])


def assert_motion(path, **keys):
    """The tolerance admits a spline through 30 Hz, but no shift by a millisecond."""
    (run,) = read(path, **keys)
    np.testing.assert_allclose(run.samples, samples(motion()), rtol=0, atol=6e-5)
    return run


def table(rows, separator="\t"):
    def cell(value):
        return value if isinstance(value, str) else f"{value:.9f}"

    return "".join(separator.join(map(cell, row)) + "\n" for row in rows)


def side_by_side(groups, per_second=1, blank=""):
    columns = []
    for time, channels in groups:
        columns += [time * per_second, *(degrees(channel, time) for channel in channels)]
    return [list(row) for row in zip_longest(*columns, fillvalue=blank)]


def keyed(key, groups, value):
    return [cell for _, channels in groups for cell in (key, *map(value, channels))]


def twincat(groups, separator="\t", units=UNITS):
    rows = [
        ["Name", "Trial"],
        ["Starttime of export", "133900000000000000", "Freitag", "00:26:40.000"],
        [],
        keyed("Name", groups, str),
        keyed("SymbolComment", groups, lambda _: ""),
        keyed("Data-Type", groups, lambda _: "REAL64"),
        keyed("SampleTime[ms]", groups, lambda _: "50"),
        keyed("SymbolName", groups, "MAIN.f{}".format),
        keyed("Unit", groups, lambda channel: f"{units[channel]} (Angle)"),
        keyed("Unit ScaleFactor", groups, lambda _: "1"),
        [],
    ]
    return table([*rows, *side_by_side(groups, 1000, " "), [], ["EOF"]], separator)


def lvm_segment(groups, x_columns, date_s=0.0, restart=False):
    """`restart` counts the segment's times from its own date."""
    shift = groups[0][0][0] * restart
    labels, columns, about = [], [], []
    for time, channels in groups:
        for channel in channels:
            if x_columns == "Multi" or not columns:
                labels.append("X_Value")
                columns.append([""] * len(time) if x_columns == "No" else time - shift)
                about.append(None)
            labels.append(channel)
            columns.append(degrees(channel, time))
            about.append((channel, time))

    def row(key, value):
        return [key, *(value(*entry) if entry else "" for entry in about[1:]), ""]

    head = [
        [""],
        ["Channels", "4"],
        row("Samples", lambda _, time: str(len(time))),
        row("Date", lambda *_: "2025/03/01"),
        row("Time", lambda *_: f"14:03:{date_s + shift:012.9f}"),
        row("Y_Unit_Label", lambda channel, _: UNITS[channel]),
        row("X_Dimension", lambda *_: "Time"),
        row("X0", lambda _, time: time[0] - shift),
        row("Delta_X", lambda _, time: time[1] - time[0]),
        ["***End_of_Header***", ""],
        [*labels, "Comment"],
    ]
    body = [list(cells) for cells in zip_longest(*columns, fillvalue="")]
    body[3].append("load on")
    return head + body


def lvm(groups, x_columns="One", segments=2, restart=False):
    rows = [["LabVIEW Measurement", ""], ["X_Columns", x_columns], ["***End_of_Header***", ""]]
    for index in range(segments):
        part = [(np.array_split(time, segments)[index], channels) for time, channels in groups]
        rows += lvm_segment(part, x_columns, 7, restart)
    return table(rows)


def controldesk(groups):
    def row(key, axis, value):
        return [key, *keyed(axis, groups, value)]

    body = [["", *cells] for cells in side_by_side(groups)]
    body[0][0] = "trace_values"
    head = [
        ["descriptions", "Trial"],
        row("trace_size", "200", lambda _: "200"),
        row("name", "", str),
        row("unit", "s", UNITS.get),
        row("path", "", "Model Root/{} block".format),
    ]
    return table(head + body, ",")


def topics(lag=0.0):
    """A row for each message."""
    rows = [["__time", "/cam/angle[0]", "/cam/angle[1]", "/cmd/data", "/cov[4,4]", "/slew/data"]]
    for t, (velocity, radial, tangential, slew) in zip(
        1.7e9 + TIME, samples(motion()), strict=True
    ):
        rows += [
            [t, "", "", "", "", ""],
            [t, "", "", velocity, "", ""],
            [t + lag, radial, tangential, "", "", ""],
            [t + 2 * lag, "", "", "", 0.5, slew],
        ]
    return table(rows, ",")


TOPICS = {
    "velocity": "/cmd/data",
    "radial": "/cam/angle[0]",
    "tangential": "/cam/angle[1]",
    "slew": "/slew/data",
}
