"""Broken or ambiguous recordings are refused with their place and a remedy."""

import numpy as np
import pytest

from stillhook import load_config, load_runs
from stillhook.errors import RecordingError
from tests.offline.recordings.samples import TIME, motion, read, save, text
from tests.support import write_config

TRUE = motion()
PLAIN = text(TRUE)


def changed(channel, values, where=slice(None)):
    columns = motion()
    columns[channel][where] = values
    return columns


CASES = {
    "is empty": "",
    "no rows of numbers": PLAIN.split()[0],
    "line 201: 4 cells.*cut short": PLAIN[:-16],
    "line 201, column 'slew'.*cut short": PLAIN[:-4],
    "line 4, column 'time': 'oops' is not a number": PLAIN.replace("\n0.100000000", "\noops"),
    "line 4: a quote": PLAIN.replace("\n0.100000000", '\n"0.1'),
    "line 2.*ambiguous": PLAIN.replace(",", ";").replace("0.000000000", "1,234", 1),
    "line 3: 6 cells": PLAIN.replace("0.050000000", "0,05", 1),
    "unknown unit 'px'": PLAIN.replace("radial", "radial [px]"),
    "unknown unit 'deg' for velocity": PLAIN.replace("velocity", "velocity_deg"),
    "'radial' and 'theta1'": TRUE | {"theta1": TIME},
    "no column for slew.*names": PLAIN.replace("slew", "boom"),
    "cannot be read as a time": TRUE | {"time": ["noon: 12"] * 200},
    "line 52, column 'time'.*backwards": changed("time", 1, 50),
    "line 52.*stands still": changed("time", TIME[49], slice(50, 56)),
    'time = "ms"': changed("time", TIME * 1000),
    "line 201.*24 h": changed("time", 1e8, -1),
    "too slow": motion(TIME * 5),
    'radial = "deg"': changed("radial", np.degrees(TRUE["radial"]) * 2),
    "too little shows in tangential": TRUE
    | {"radial": TRUE["radial"] * 40, "tangential": TRUE["tangential"] / 4},
    'tangential = "deg"': changed("tangential", np.degrees(TRUE["tangential"])),
    'slew = "deg"': changed("slew", np.degrees(TRUE["slew"])),
    'velocity = "deg/s"': changed("velocity", np.degrees(TRUE["velocity"])),
    "0.10. times as far": changed("velocity", TRUE["velocity"] * 30 / np.pi),
    "turns against.*flip": changed("slew", -TRUE["slew"]),
    "'radial'.*dead or stuck": changed("radial", 0),
    "line 102, column 'tangential'.*stuck": changed("tangential", 0.01, slice(100, None)),
    "'slew'.*dead or stuck": changed("slew", 1),
    "'velocity': always zero": changed("velocity", 0),
    "does not follow": changed("velocity", 0.1),
    "no readings": changed("slew", np.nan),
    "inf is no reading": changed("slew", np.inf, 7),
    "same readings": changed("radial", TRUE["tangential"]),
}


@pytest.mark.parametrize("message", CASES)
def test_refusal(tmp_path, message):
    with pytest.raises(RecordingError, match=rf"run\.csv.*{message}"):
        read(save(tmp_path, CASES[message]))


def test_a_command_that_freezes_is_refused(tmp_path):
    logged = motion(np.arange(1200) * 0.05)
    logged["velocity"][768:] = 0
    with pytest.raises(RecordingError, match=r"'velocity': stuck from 38\.4 s"):
        read(save(tmp_path, logged))


def test_slow_degrees_are_caught_by_the_speed_limit(tmp_path):
    save(tmp_path, TRUE | {k: TRUE[k] * 20 for k in ("velocity", "slew")})
    path = write_config(tmp_path, recordings={"files": ["*.csv"]}, limits={"speed_rad_s": 0.04})
    with pytest.raises(RecordingError, match=r'50 times limits.*velocity = "deg/s"'):
        load_runs(load_config(path))
