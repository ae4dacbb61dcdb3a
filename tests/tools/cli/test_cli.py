"""The command as a user types it."""

import hashlib
import json
import math
import re
import subprocess
import sys
from importlib.metadata import version

import numpy as np
import pytest
import typer

from stillhook_tools.cli import app
from tests.support import FIXTURES

TABLE = FIXTURES / "format-1-distance.msgpack"


def exported(cli, tmp_path, start, target):
    cli("export", TABLE, "--from", start, "--to", target, "-o", tmp_path / "move.csv")
    return np.atleast_1d(np.genfromtxt(tmp_path / "move.csv", delimiter=",", names=True))


@pytest.mark.parametrize("target", ["-20", "-20deg", "-20°", f"{math.radians(-20)}rad"])
def test_angles_are_degrees_unless_they_end_in_rad(cli, tmp_path, target):
    move = exported(cli, tmp_path, "2.5", target)
    assert move["slew"][-1] == pytest.approx(math.radians(-20), abs=1e-5)
    assert move["velocity"][-1] == 0
    assert move["time"][1] == 0.05


@pytest.mark.parametrize("target", ["0", "1e-15", "1e-15rad"])
def test_a_move_to_the_start_is_one_row_at_rest(cli, tmp_path, target):
    assert exported(cli, tmp_path, "0", target)["velocity"].tolist() == [0]


def test_exit_codes(cli, tmp_path):
    move = ("export", TABLE, "-o", tmp_path / "move.csv", "--from", "0", "--to")
    assert "outside the table's -30.00 deg to 30.00 deg" in cli(*move, "31", code=1)
    assert "outside the table's" in cli(*move, "1e300", code=1)
    assert "is no angle" in cli(*move, "nan", code=2)
    assert "no stillhook table" in cli("inspect", __file__, code=1)
    assert "cannot read" in cli("build", tmp_path / "none.toml", "-o", tmp_path / "t", code=1)
    assert list(tmp_path.iterdir()) == []


def test_inspect(cli):
    summary = json.loads(cli("inspect", TABLE, "--json"))
    assert summary["table_sha256"] == hashlib.sha256(TABLE.read_bytes()).hexdigest()
    assert summary["limits"]["speed_rad_s"] == 0.17
    assert "-30 to 30 degrees, 7 points" in cli("inspect", TABLE)


def test_the_demo_leaves_foreign_folders_alone(cli, tmp_path):
    (tmp_path / "crane.toml").write_text("mine")
    assert "left as it is" in cli("demo", "--out", tmp_path, code=1)
    assert (tmp_path / "crane.toml").read_text() == "mine"


def test_start_up_imports_no_numerics():
    script = "import sys, stillhook_tools.cli; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "typer" in modules
    assert not {"numpy", "scipy", "pydantic", "matplotlib", "cvxpy"} & set(modules)


def test_version(cli):
    assert cli("--version") == f"stillhook {version('stillhook')}\n"


def test_help_lists_every_command_once_whole_and_in_the_order_of_commissioning(cli):
    text, commands = cli("--help"), typer.main.get_command(app).commands
    listed = re.findall(r"(?m)^  ([a-z][a-z-]+)  ", text)
    assert sorted(listed) == sorted(commands)
    path = ["init", "install", "excite", "record", "check", "build", "report", "flash", "move"]
    assert [name for name in listed if name in path] == path
    for command in commands.values():
        assert re.split(r"\.\s", command.help)[0] in " ".join(text.split())
