"""Every format and dialect gives the clean file's run."""

import re
import zipfile
from datetime import datetime, timedelta

import h5py
import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from stillhook import load_config, load_runs
from stillhook.errors import ConfigError, RecordingError
from stillhook.recordings.formats import limits, mat_guard
from stillhook.run import CHANNELS
from tests.offline.recordings.samples import CLEAN, TIME, assert_clean, motion, read, save, text
from tests.support import write_config

PLAIN = text(motion())
HEADER, BODY = PLAIN.split("\n", 1)
MATRIX_KEYS = {"columns": list(CHANNELS), "sample_period_s": 0.05}
EVE = datetime(2025, 3, 1, 23, 59, 55)
MOMENTS = [EVE + timedelta(seconds=t) for t in TIME]

DIALECTS = {
    "mark": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "code page": f"Grúa número 2\n{PLAIN}".encode("cp1252"),
    "semicolons": PLAIN.replace(",", ";").replace(".", ","),
    "spaces": PLAIN.replace(",", "   ").replace("time", "time [s]"),
    "spaces and commas": PLAIN.replace(",", " ").replace(".", ","),
    "quoted commas": re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', PLAIN),
    "preamble": f"Trial 4\nrope,1.0,load,2\n\n{HEADER}\ns,rad/s,rad,rad,rad\n# go\n{BODY},,,,\nEnd",
    "numpy": "# " + PLAIN.replace(",", " "),
    "aliases": "T, dTheta4, Theta_1, θ₂, THETA4\n" + BODY,
    "extras": text({"": np.arange(200), "state": ['"a, b"'] * 200, **motion()}),
    "order": text(dict(reversed(motion().items()))),
    "row names": "\n".join([HEADER, *(f"{i},{x}" for i, x in enumerate(BODY.split(), 1))]),
    "record": text(motion() | {"epoch": 1.7e9 + TIME / 10}),
    "terminal colours": f"\x1b[32m{HEADER}\x1b[0m\n{BODY}",
    "no last break": PLAIN.rstrip(),
}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_dialects_are_read_by_their_header(tmp_path, dialect):
    path = save(tmp_path, DIALECTS[dialect])
    run = assert_clean(path, columns=["slew", "radial"], sample_period_s=0.1)
    assert (run.name, run.sample_period_s, run.notes) == ("run.csv", 0.05, ())


@pytest.mark.parametrize(
    ("channel", "label", "factor"),
    [
        ("time", "t_ms", 1e3),
        ("time", "Time (µs)", 1e6),
        ("velocity", "velocity [rpm]", 30 / np.pi),
        ("velocity", "command_deg_s", 180 / np.pi),
        ("velocity", "velocity_rad_per_s", 1),
        ("velocity", "Speed in °/s", 180 / np.pi),
        ("radial", "radial/mrad", 1e3),
        ("slew", "Slew°", 180 / np.pi),
    ],
)
def test_units_in_labels_win_over_the_configuration(tmp_path, channel, label, factor):
    columns = motion()
    columns[label] = columns.pop(channel) * factor
    run = assert_clean(save(tmp_path, columns), units={channel: "furlong"})
    assert any("converted" in note for note in run.notes) == (factor != 1)


@pytest.mark.parametrize("page", ["cp1252", "cp1251", "gbk", "cp932", "cp949"])
def test_a_unit_row_in_a_code_page(tmp_path, page):
    columns = motion() | {"radial": np.degrees(motion()["radial"])}
    content = text(columns).replace("\n", "\n[s],[rad/s],[°],,-\n", 1).encode(page)
    assert assert_clean(save(tmp_path, content)).notes == ("Radial converted from °.",)


def test_the_configuration_swaps_flips_and_converts(tmp_path):
    true = motion()
    logged = true | {"radial": -true["tangential"], "tangential": np.degrees(true["radial"])}
    names = {"radial": "tangential", "tangential": "radial"}
    assert_clean(save(tmp_path, logged), names=names, flip=["tangential"], units={"radial": "deg"})
    with pytest.raises(ConfigError, match="unknown key radail"):
        load_config(write_config(tmp_path, recordings={"names": {"radail": "x"}}))


@pytest.mark.parametrize(
    "times",
    [
        [m.isoformat() for m in MOMENTS],
        [m.isoformat(" ") + "+02:00" for m in MOMENTS],
        [f"{m:%H:%M:%S.%f}" for m in MOMENTS],
        [f"{m:%I:%M:%S.%f %p}" for m in MOMENTS],
        [f"{m:%d.%m.%Y %H:%M:%S.%f}" for m in MOMENTS],
        [f"{m:%m/%d/%Y %H:%M:%S.%f}" for m in MOMENTS],
        [f"{m:%d-%b-%Y %H:%M:%S.%f}" for m in MOMENTS],
        1.7e9 + TIME,
        1.7e12 + TIME * 1000,
    ],
)
def test_clocks(tmp_path, times):
    assert_clean(save(tmp_path, motion() | {"time": times}))


def test_text_without_a_header(tmp_path):
    assert_clean(save(tmp_path, "A title\n" + BODY), columns=["time", *CHANNELS])
    with pytest.raises(RecordingError, match=r"5 columns without names.*recordings\.columns"):
        read(tmp_path / "run.csv", **MATRIX_KEYS)


def test_a_workbook_with_dates_and_a_cover_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    page = book.create_sheet("Data")
    rows = [[moment, *row] for moment, row in zip(MOMENTS, CLEAN.tolist(), strict=True)]
    for row in [["Trial"], [], ["Time", *CHANNELS], *rows]:
        page.append(row)
    book.save(tmp_path / "run.xlsx")
    assert_clean(tmp_path / "run.xlsx")
    save(tmp_path, b"lock", "~$run.xlsx")
    config = load_config(write_config(tmp_path, recordings={"files": ["*.xlsx"]}))
    assert [run.name for run in load_runs(config)] == ["run.xlsx"]
    book.copy_worksheet(page)
    book.save(tmp_path / "run.xlsx")
    with pytest.raises(RecordingError, match="several sheets"):
        read(tmp_path / "run.xlsx")


def save_v73(path, content):
    def fill(group, items):
        for name, value in items.items():
            if isinstance(value, dict):
                fill(group.create_group(name), value)
            else:
                group[name] = np.atleast_2d(value).T

    with h5py.File(path, "w", userblock_size=512) as file:
        fill(file, content)


@pytest.mark.parametrize("writer", [savemat, save_v73])
@pytest.mark.parametrize(
    "content", [{"y": CLEAN, "rope": 1.0}, {"y": CLEAN.T, "t": TIME}, motion(), {"log": motion()}]
)
def test_mat_files(tmp_path, writer, content):
    writer(tmp_path / "run.mat", content)
    assert_clean(tmp_path / "run.mat", 0, **MATRIX_KEYS)


def test_npz_files_are_never_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "unpickled").touch, ()

    path = tmp_path / "run.npz"
    np.savez(path, **motion(), meta=np.array([Trap()]))
    assert_clean(path, 0)
    assert not (tmp_path / "unpickled").exists()
    np.savez(path, data=CLEAN[:, ::-1], columns=CHANNELS[::-1])
    assert_clean(path, 0, **MATRIX_KEYS)


@pytest.mark.parametrize(
    ("name", "writer"),
    [("a.mat", savemat), ("a.mat", save_v73), ("a.npz", lambda p, c: np.savez(p, **c))],
)
def test_cut_binary_files_are_refused(tmp_path, name, writer):
    writer(tmp_path / name, motion())
    data = (tmp_path / name).read_bytes()
    for size in (3, 100, 700, len(data) - 9):
        with pytest.raises(RecordingError, match=name):
            read(save(tmp_path, data[:size], name))


def test_bombs_are_refused_unopened(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 10**5)
    monkeypatch.setattr(mat_guard, "MAX_BYTES", 10**5)
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("[Content_Types].xml", bytes(10**6))
    savemat(tmp_path / "a.mat", {"log": {"t": np.zeros(10**5)}}, do_compression=True)
    with h5py.File(tmp_path / "b.mat", "w") as file:
        file.create_dataset("t", (10**11,), "f8", chunks=True)
    for name in ("a.xlsx", "a.mat", "b.mat"):
        with pytest.raises(RecordingError, match="over the limit"):
            read(tmp_path / name)


@pytest.mark.parametrize(("at", "byte"), [(145, 0x08), (176, 0xEE)], ids=["flags", "data type"])
def test_damage_that_would_crash_scipy_is_refused(tmp_path, at, byte):
    extras = {"note": "trial", "none": [], "wave": np.array([1j, 2]), "cell": np.array(["a"], "O")}
    savemat(tmp_path / "run.mat", motion() | extras)
    assert_clean(tmp_path / "run.mat", 0)
    data = bytearray((tmp_path / "run.mat").read_bytes())
    data[at] = byte
    with pytest.raises(RecordingError, match="damaged"):
        read(save(tmp_path, data, "run.mat"))
