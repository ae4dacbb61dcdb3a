"""A crane with a trolley through the commands, with real MicroPython behind a serial port."""

import json
import math

import pytest

import stillhook
from stillhook_tools import Crane, VirtualCrane
from tests.support import FIXTURES, wait_until, write_config

pytestmark = pytest.mark.slow

TABLE = FIXTURES / "format-3-trolley.msgpack"
SITE = {"trolley": {}, "controller": {"heartbeat_s": 5}}


@pytest.fixture
def virtual(tmp_path):
    config = stillhook.load_config(write_config(tmp_path, **SITE))
    with VirtualCrane(config, tmp_path / "port", speed=8) as virtual:
        with Crane(virtual.link) as crane:
            crane.flash(TABLE)
        yield virtual


def test_each_axis_goes_to_its_target_or_stays(cli, virtual):
    port = "--port", virtual.link, "--json"
    for options, place in (
        (("--to", 12, "--radius", 1.3), (12, 1.3)),
        (("--radius", 1.1), (12, 1.1)),
        (("--to", 5), (5, 1.1)),
    ):
        report = json.loads(cli("move", *options, *port))
        assert report["slew_deg"] == pytest.approx(place[0], abs=0.05)
        assert virtual.history().radius[-1] == pytest.approx(place[1], abs=0.002)
    assert "0.50 m to 1.50 m" in cli("move", "--radius", 3, *port, code=1)


def test_a_fault_names_the_trolley_and_its_stick_works_after_a_reset(virtual):
    virtual.trolley_jammed = True
    with Crane(virtual.link) as crane:
        with pytest.raises(stillhook.StillhookError, match=r"following_error.*trolley"):
            crane.move(math.radians(10), radius_m=1.4)
        assert crane.status()["fault_axis"] == "trolley"
        virtual.trolley_jammed, virtual.trolley_stick = False, 0.0
        wait_until(lambda: crane.status()["at_rest"])
        crane.reset()
        virtual.trolley_stick = -1.0
        wait_until(lambda: crane.status()["radius_m"] < 0.9)


def test_a_run_of_the_trolley_is_recorded(cli, virtual, tmp_path):
    cli("excite", tmp_path, "--runs", 1, "--seed", 2, "--seconds", 17)
    cli("record", tmp_path, "--port", virtual.link, "--yes")
    (path,) = (tmp_path / "recordings").glob("*.csv")
    (run,) = stillhook.read_runs(path, trolley=True)
    assert run.radius[-1] == pytest.approx(1.0, abs=0.005)
    assert run.radius[-1] - run.radius.min() + run.radius.max() - run.radius[0] > 0.05
    assert run.radial.std() > 5 * run.tangential.std()


def test_a_table_is_proven_and_reported_for_both_axes(cli, virtual, tmp_path):
    table = tmp_path / "table"
    table.write_bytes(TABLE.read_bytes())
    proof = json.loads(cli("prove", tmp_path, table, "--port", virtual.link, "--yes", "--json"))
    assert proof["verdict"] == "proven"
    assert max(abs(move["to_m"] - move["from_m"]) for move in proof["moves"]) > 0.9
    cli("report", table, "-o", tmp_path / "report.html")
    assert "Slew and trolley together" in (tmp_path / "report.html").read_text()
