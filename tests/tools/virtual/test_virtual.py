"""The commands against the virtual crane: real MicroPython behind a real serial port."""

import json
import math
import os
import random
import re
import select
import signal
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from types import SimpleNamespace

import numpy as np
import pytest
import serial

import stillhook_tools
from stillhook.errors import CraneError, StillhookError
from stillhook_tools import Crane, VirtualCrane
from stillhook_tools.client import crane as crane_module
from stillhook_tools.client import link
from stillhook_tools.client.stop_request import StopRequest
from stillhook_tools.virtual import interpreter
from tests.support import make_config, plain_table, rope_table, wait_until, write_config

pytestmark = pytest.mark.slow

COMMAND = [sys.executable, "-m", "stillhook_tools"]
# Plain trapezoids swing the load, so these cranes are heavily damped.
SITE = {
    "grid": {"from_deg": -180, "to_deg": 180, "step_deg": 20},
    "limits": {"sway_rad": 0.1},
    "simulation": {"damping": 0.5},
    "controller": {"heartbeat_s": 5},
}


@pytest.fixture
def table(tmp_path):
    (tmp_path / "table.msgpack").write_bytes(plain_table(**SITE))
    return tmp_path / "table.msgpack"


@pytest.fixture
def virtual(tmp_path, table):
    with VirtualCrane(make_config(**SITE), tmp_path / "port", speed=4) as virtual:
        with Crane(virtual.link) as crane:
            crane.flash(table)
        yield virtual


def status(virtual):
    with Crane(virtual.link) as crane:
        return crane.status()


@contextmanager
def moving(virtual):
    command = [*COMMAND, "move", "--to", "-180", "--port", str(virtual.link)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        wait_until(lambda: status(virtual)["slew_deg"] < -5)
        yield process


def test_a_session_at_the_command_line(cli, tmp_path, table):
    port, trace = tmp_path / "port", tmp_path / "trace.csv"
    start = ["virtual-crane", write_config(tmp_path, **SITE), "--link", port, "--speed", "10"]
    with subprocess.Popen([*COMMAND, *start, "--trace", trace]) as process:
        try:
            wait_until(port.exists)

            def ask(*words):
                return json.loads(cli(*words, "--port", port, "--json"))

            fresh = ask("status")
            assert (fresh["state"], fresh["table_sha256"]) == ("no_table", None)
            assert abs(fresh["slew_deg"]) < 0.05
            assert "no_table" in cli("move", "--to", "5", "--port", port, code=1)
            first = ask("flash", table)["table_sha256"]
            table.write_bytes(plain_table("pair", **SITE))
            assert ask("flash", table)["previous_sha256"] == first
            assert ask("rollback")["table_sha256"] == first
            assert ask("move", "--to", "-33.3")["slew_deg"] == pytest.approx(-33.3, abs=0.05)
            assert "outside_grid" in cli("move", "--to", "181", "--port", port, code=1)
            assert ask("stop")["state"] == ask("reset")["state"] == "idle"
            events = [event["event"] for event in ask("log")]
            assert events == ["boot", "flash", "flash", "rollback", "move", "arrived"]
        finally:
            process.terminate()
    assert (process.returncode, port.is_symlink()) == (0, False)
    assert np.loadtxt(trace, delimiter=",", skiprows=1)[-1, 4] == pytest.approx(-0.581, abs=0.002)


@pytest.mark.parametrize(
    "how", ["ctrl-c", "terminate", "another terminal", "a held port", "a silent port"]
)
def test_a_move_can_be_stopped(virtual, how, monkeypatch):
    with moving(virtual) as process:
        if how.endswith("port"):
            name, real = "/none" if how == "a held port" else "loop://", serial.serial_for_url
            with monkeypatch.context() as patch:
                patch.setattr(link.serial, "serial_for_url", lambda _, *a, **k: real(name, *a, **k))
                assert stillhook_tools.stop(virtual.link)["state"] == "stopping"
        elif how == "another terminal":
            assert stillhook_tools.stop(virtual.link)["at_rest"]
        else:
            process.send_signal(signal.SIGINT if how == "ctrl-c" else signal.SIGTERM)
        assert "error: stopped" in process.communicate()[1]
    assert process.returncode == 1
    assert status(virtual)["state"] == "idle"
    assert status(virtual)["slew_deg"] > -170


@pytest.mark.parametrize("how", ["another terminal", "a held port", "ctrl-c twice"])
def test_a_stop_can_be_the_quickest_ramp(virtual, how, cli, monkeypatch):
    with moving(virtual) as process:
        wait_until(lambda: status(virtual)["slew_deg"] < -15)
        if how == "ctrl-c twice":
            process.send_signal(signal.SIGINT)
            wait_until(lambda: status(virtual)["state"] == "stopping")
            process.send_signal(signal.SIGINT)
        else:
            with held_port(monkeypatch) if how == "a held port" else nullcontext():
                cli("stop", "--now", "--port", virtual.link)
        assert "error: stopped" in process.communicate()[1]
    steps = np.diff(np.trim_zeros(virtual.history().velocity))
    assert steps[-3:] == pytest.approx(0.01)
    assert status(virtual)["state"] == "idle"


@contextmanager
def held_port(monkeypatch):
    real = serial.serial_for_url
    with monkeypatch.context() as patch:
        patch.setattr(link.serial, "serial_for_url", lambda _, *a, **k: real("/none", *a, **k))
        yield


@pytest.mark.parametrize("when", ["between two moves", "as a move arrives"])
def test_a_stop_on_a_held_port_keeps_its_holder_from_the_next_move(virtual, monkeypatch, when):
    request = StopRequest(str(virtual.link), now=False)
    with Crane(virtual.link) as crane, held_port(monkeypatch), ThreadPoolExecutor() as other:
        asked = []

        def ask(_=None):
            if not asked:
                wait_until(lambda: crane.status()["at_rest"])
                asked.append(other.submit(stillhook_tools.stop, virtual.link))
                wait_until(lambda: request.pending)

        if when == "between two moves":
            ask()
        else:
            clock = SimpleNamespace(sleep=ask)
            monkeypatch.setattr(crane_module, "time", clock)
        with pytest.raises(CraneError, match="stopped"):
            crane.move(0.05)
        assert asked[0].result()["state"] == "stopping"
        assert crane.status()["moves"] == (when == "as a move arrives")


def test_a_miss_fails_the_command_and_is_given(tmp_path, table, cli):
    config = make_config(**{**SITE, "simulation": {"damping": 0.5, "drive_gain": 0.98}})
    with VirtualCrane(config, tmp_path / "port", speed=10, start=math.radians(-95)) as virtual:
        cli("flash", table, "--port", virtual.link)
        error = cli("move", "--to", "90", "--port", virtual.link, code=1)
    slew, miss = map(float, re.search(r"missed: at (.*) deg, (.*) deg from 90.00", error).groups())
    assert (slew, miss) == pytest.approx((86.3, 3.7), abs=0.05)


def test_reset_does_not_report_success_while_the_drive_stays_in_fault(virtual, cli):
    virtual.drive_fault = True
    wait_until(lambda: not status(virtual)["drive_ready"])
    assert "drive_fault" in cli("reset", "--port", virtual.link, code=1)
    virtual.drive_fault = False
    assert json.loads(cli("reset", "--port", virtual.link, "--json"))["drive_ready"]


def test_falling_back_is_said_by_move_log_and_status(tmp_path, table):
    config, store, port = make_config(**SITE), tmp_path / "store", tmp_path / "port"
    with VirtualCrane(config, port, speed=10, store=store), Crane(port) as crane:
        crane.flash(table)
        crane.flash(table)
    (store / f"table_{(store / 'slots').read_text()[0]}").write_bytes(table.read_bytes()[:-1])
    with VirtualCrane(config, port, speed=10, store=store) as virtual:
        assert status(virtual)["table_problem"].startswith("bad_digest")
        for words in (["move", "--to", "3"], ["log"]):
            done = subprocess.run(
                [*COMMAND, *words, "--port", port], capture_output=True, text=True
            )
            assert "the previous one is in use (bad_digest" in done.stderr
        assert "fell_back" in done.stdout


def test_the_load_is_steadied_only_once_someone_is_asked_to(tmp_path, table):
    config, said = make_config(**{**SITE, "simulation": {}}), []
    virtual = VirtualCrane(config, tmp_path / "port", speed=8, say=said.append)
    with virtual, Crane(virtual.link) as crane:
        crane.flash(table)
        with moving(virtual):
            virtual.emergency = True
        virtual.emergency = False
        wait_until(lambda: not crane.status()["emergency"])
        assert crane.reset()["load_still"] is False
        assert not said
        with pytest.raises(CraneError, match="sway_at_start"):
            crane.move(0)
        assert crane.await_still_load(10)
    assert len(said) == 1
    assert "steadied" in said[0]


class Boom:
    """A user's plant: no lag, and a load that leans and never stops swinging."""

    rope_m = 1.02

    def __init__(self, swing):
        self.slew, self.ticks, self.swing = 0.1, 0, swing

    def read(self):
        return 0.02 + self.swing * math.sin(self.ticks * math.pi / 20), -0.01, self.slew

    def step(self, velocity):
        self.slew += velocity * 0.05
        self.ticks += 1


def test_a_plant_of_ones_own_moves_and_feeds_every_sensor(tmp_path, table):
    plant, port = Boom(0.002), tmp_path / "port"
    with VirtualCrane(make_config(**SITE), port, speed=10, plant=plant), Crane(port) as crane:
        crane.flash(table)
        crane.move(-0.4)
        wait_until(lambda: crane.status()["swing_rad"] == pytest.approx(0.002, abs=1e-5))
        after = crane.status()
    assert plant.slew == pytest.approx(-0.4, abs=1e-4)
    assert (after["radial_lean_rad"], after["tangential_lean_rad"]) == pytest.approx((0.02, -0.01))
    assert (after["tangential_rad"], after["rope_m"]) == (-0.01, 1.02)


def test_a_plant_is_never_steadied_and_its_failure_is_named(tmp_path, table):
    plant, port, said = Boom(0.05), tmp_path / "port", []
    virtual = VirtualCrane(make_config(**SITE), port, speed=10, plant=plant, say=said.append)
    with virtual, Crane(port) as crane:
        crane.flash(table)
        with pytest.raises(CraneError, match="sway_at_start"):
            crane.move(0)
        assert not crane.await_still_load(5)
    assert not said
    plant.slew = math.nan
    with pytest.raises(StillhookError, match=r"the plant failed.*nan"):
        VirtualCrane(make_config(**SITE), port, plant=plant).__enter__()


def test_a_killed_host_ends_in_a_heartbeat_fault(tmp_path, table):
    config = make_config(**{**SITE, "controller": {}})
    with VirtualCrane(config, tmp_path / "port", speed=2) as virtual, Crane(virtual.link) as crane:
        crane.flash(table)
        with moving(virtual) as process:
            process.kill()
        wait_until(lambda: crane.status()["fault"] == "heartbeat")
        assert crane.reset()["state"] == "idle"
        assert crane.log()[-2]["cause"] == "heartbeat"


@pytest.mark.parametrize(
    ("fault", "value", "cause"),
    [
        ("emergency", True, "emergency"),
        ("jammed", True, "following_error"),
        ("hang_ms", 90, "late_tick"),
    ],
)
def test_a_fault_ends_the_move_with_its_cause(virtual, fault, value, cause):
    with moving(virtual) as process:
        setattr(virtual, fault, value)
        assert f"error: {cause}: " in process.communicate()[1]
    wait_until(lambda: status(virtual)["at_rest"])
    assert virtual.history().velocity[-1] == 0


def test_the_virtual_crane_reads_its_rope_and_notices_hoisting(tmp_path, table, cli):
    config = make_config(**{**SITE, "grid": {**SITE["grid"], "rope_from_m": 0.9, "rope_to_m": 1.6}})
    table.write_bytes(rope_table(config))
    with VirtualCrane(config, tmp_path / "port", speed=4, rope_m=1.5) as virtual:
        cli("flash", table, "--port", virtual.link)
        assert status(virtual)["rope_m"] == 1.5
        assert "rope_mismatch" in cli(
            "move", "--to", "3", "--rope", "1", "--port", virtual.link, code=1
        )
        cli("move", "--to", "3", "--rope", "1.5", "--port", virtual.link)
        with moving(virtual) as process:
            virtual.hoist(1.2)
            assert "error: hoisted" in process.communicate()[1]


@contextmanager
def relay(path, damage):
    """A loopback URL in front of a port, with every piece of traffic passed through `damage`."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(30)

        def carry():
            with server.accept()[0] as host, open(path, "r+b", 0) as board:
                while True:
                    ready = select.select([host, board], [], [])[0]
                    if board in ready:
                        host.sendall(damage(os.read(board.fileno(), 999), True))
                    elif data := host.recv(999):
                        board.write(damage(data, False))
                    else:
                        return

        thread = threading.Thread(target=carry, daemon=True)
        thread.start()
        yield f"socket://127.0.0.1:{server.getsockname()[1]}"
        thread.join(30)


def test_the_link_survives_noise_lost_bytes_and_repeats(virtual, table):
    chance, hurt = random.Random(3), []

    def damage(data, _):
        at, kind = chance.randrange(len(data)), chance.randrange(12)
        hurt.append(kind)
        spoiled = [data[:at] + data[at + 1 :], chance.randbytes(300) + data, data * 2, b""]
        return spoiled[kind] if kind < 4 else data

    with relay(virtual.link, damage) as url, Crane(url) as crane:
        crane.flash(table)
        after = crane.move(0.3)
    assert set(hurt) >= {0, 1, 2, 3}
    assert (after["moves"], after["slew_deg"]) == (1, pytest.approx(math.degrees(0.3), abs=0.05))
    assert after["dropped_frames"] > 0


def test_a_board_that_reboots_on_connect(virtual):
    heard = []

    def booting(data, from_board):
        heard.append(from_board)
        return (
            data
            if len(heard) > 20
            else b"ets Jul 29 2019 rst:0x1\r\n" * from_board + data * (not from_board)
        )

    with relay(virtual.link, booting) as url, Crane(url) as crane:
        assert crane.status()["state"] == "idle"


def test_a_silent_or_missing_port_is_named(monkeypatch, tmp_path):
    monkeypatch.setattr(crane_module, "CONNECT_S", 0.2)
    with Crane("loop://") as crane, pytest.raises(CraneError, match="no_answer"):
        crane.status()
    with pytest.raises(CraneError, match="no_port"):
        Crane(tmp_path / "none")


def test_a_restarting_board_never_hears_ctrl_c():
    port, heard = link.Link("loop://"), []
    port._exchange = lambda frame, *_: heard.append(frame) or bytes([1, 0x80, 0, 0, 0, 0])
    for _ in range(3000):
        port.request(1)
    assert 3 not in b"".join(heard)


def test_without_micropython_the_same_runtime_runs_under_cpython(tmp_path, table, monkeypatch):
    monkeypatch.setattr(interpreter.importlib.util, "find_spec", lambda _: None)
    monkeypatch.setattr(interpreter.shutil, "which", lambda _: None)
    virtual = VirtualCrane(make_config(**SITE), tmp_path / "port", speed=10)
    monkeypatch.undo()
    assert "CPython" in virtual.interpreter.name
    with virtual, Crane(virtual.link) as crane:
        crane.flash(table)
        assert crane.move(0.1)["slew_deg"] == pytest.approx(5.73, abs=0.05)


def test_the_demo(cli, tmp_path):
    result = json.loads(cli("demo", "--out", tmp_path / "demo", "--json"))
    ours, plain = result["moves"]
    assert result["interpreter"] == "MicroPython"
    assert ours["residual_sway_rad"] <= 0.0017 < 0.02 < plain["residual_sway_rad"]
    assert ours["distance_error_rad"] < 0.0005
    assert result["proof"]["verdict"] == "proven"
    corrected, open_loop = (move["residual_sway_rad"] for move in result["swinging"])
    assert corrected <= 0.004 < 0.01 < open_loop
    together, apart = (move["residual_sway_rad"] for move in result["place"]["moves"])
    assert together <= 0.0017 < 0.02 < apart
    files = "crane.toml demo.png place.png proof recordings swinging.png table.msgpack"
    files += " table.msgpack.proof.json"
    assert sorted(os.listdir(tmp_path / "demo")) == files.split()
