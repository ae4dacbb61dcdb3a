"""`stillhook run` as a process of its own, on the real clock."""

import os
import shutil
import signal
import socket
import subprocess
import sys

import pytest

import stillhook
import stillhook_tools
from benchmarks.common import ROOT
from stillhook.errors import StillhookError
from stillhook_tools import Crane, VirtualCrane
from tests.edge.rules.plant import sealed
from tests.support import FIXTURES, make_config, plain_table, wait_until, write_config

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")]

# Any import of these fails, as on a computer that does not have them.
WITHOUT_NUMERICS = """
import sys
sys.modules.update(dict.fromkeys(("numpy", "scipy", "matplotlib", "cvxpy", "joblib")))
from stillhook_tools.cli import main
main()
"""
# A busy test machine must not pass for a failure.
PATIENT = {"late_tick_s": 0.049, "feedback_timeout_s": 2, "heartbeat_s": 30, "drive_lag_s": 3}


@pytest.fixture
def port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@pytest.fixture
def start(tmp_path, port):
    started = []

    def begin(link="port", waits=True, **keys):
        own = PATIENT | {"behind_plc": keys or {"port": port}}
        path = write_config(tmp_path, controller=own)
        command = [sys.executable, "-c", WITHOUT_NUMERICS, "run", path, "--link", tmp_path / link]
        started.append(subprocess.Popen(command, stderr=subprocess.PIPE, text=True))
        if waits:
            assert "serving the PLC" in started[-1].stderr.readline()
        return started[-1]

    yield begin
    for process in started:
        process.kill()
        process.communicate()


def mbpoll(port, *arguments):
    if not shutil.which("mbpoll") and not os.environ.get("CI"):
        pytest.skip("needs Debian's mbpoll")
    command = ["mbpoll", "-1", "-0", "-o", "5", "-p", port, *arguments]
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=True)
    return [int(line.split()[1]) for line in done.stdout.splitlines() if line.startswith("[")]


def test_it_tells_systemd_logs_and_ends_cleanly_with_no_numerical_library(
    start, tmp_path, monkeypatch
):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0stillhook-test-{os.getpid()}")
        systemd.settimeout(30)
        monkeypatch.setenv("NOTIFY_SOCKET", f"@stillhook-test-{os.getpid()}")
        process = start()
        assert (systemd.recv(99), systemd.recv(99)) == (b"READY=1", b"WATCHDOG=1")
        with Crane(tmp_path / "port") as crane, pytest.raises(StillhookError, match="plc_data"):
            crane.jog(0.01)
        process.send_signal(signal.SIGTERM)
        assert "ms late" in process.communicate(timeout=30)[1]
    assert process.returncode == 0
    assert not (tmp_path / "port").is_symlink()


def test_a_second_instance_is_refused_and_disturbs_nothing(start, tmp_path):
    start()
    second = start(waits=False)
    assert "another stillhook run" in second.communicate(timeout=30)[1]
    assert second.returncode == 1
    with Crane(tmp_path / "port") as crane:
        assert crane.status()["crane"] == "test"


@pytest.mark.parametrize("stage", [0.5, 1.0])
def test_a_kill_during_an_update_leaves_a_whole_table(start, tmp_path, stage):
    old, new = tmp_path / "old", FIXTURES / "format-3-trolley.msgpack"
    old.write_bytes(plain_table())
    process = start()

    def kill(_, done, total):
        if done >= stage * total:
            process.kill()

    with Crane(tmp_path / "port") as crane:
        crane.flash(old)
        with pytest.raises(StillhookError):
            crane.flash(new, progress=kill)
    process.wait()
    start()
    with Crane(tmp_path / "port") as crane:
        wait_until(lambda: crane.status()["state"] == "idle")
        assert crane.status()["table_sha256"] == stillhook.inspect(old)["table_sha256"]
        assert crane.flash(new)["table_sha256"] == stillhook.inspect(new)["table_sha256"]


def test_mbpoll_reads_it_and_starts_a_move_behind_the_examples_plc(start, tmp_path, port, small):
    start()
    (tmp_path / "table").write_bytes(small[1])
    example = [sys.executable, ROOT / "tools/examples/plc_cycle.py", tmp_path / "crane.toml"]
    with subprocess.Popen(example, stdout=subprocess.DEVNULL) as plc:
        try:
            with Crane(tmp_path / "port") as crane:
                crane.flash(tmp_path / "table")
            wait_until(lambda: mbpoll(port, "-r", 12, "127.0.0.1")[0] & 1)
            mbpoll(port, "-r", 0, "127.0.0.1", 0, 1, 0, 20_000)
            mbpoll(port, "-r", 0, "127.0.0.1", 1, 2, 0, 20_000)
            wait_until(lambda: mbpoll(port, "-r", 19, "127.0.0.1")[0] in range(500, 30_000))
            assert mbpoll(port, "-r", 13, "-c", 3, "127.0.0.1") == [2, 1, 0]
        finally:
            plc.kill()


def test_it_serves_a_serial_port(start):
    own, theirs = os.openpty()
    start(serial_port=os.ttyname(theirs), parity="none")
    os.write(own, sealed(bytes([1, 3, 0, 35, 0, 3])))
    assert os.read(own, 99) == sealed(bytes([1, 3, 6, 0, 0, 0, 0, 0, 0]))
    os.close(own)
    os.close(theirs)


def test_the_virtual_crane_offers_its_registers_by_tcp(tmp_path):
    with VirtualCrane(make_config(), tmp_path / "port", start=0.1, plc_port=0) as virtual:
        assert mbpoll(virtual.plc_port, "-r", 19, "127.0.0.1")[0] == pytest.approx(5730, abs=60)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "has no .controller.behind_plc"),
        ({"behind_plc": {"listen": "192.0.2.1"}}, "give plc_address"),
        ({"behind_plc": {"listen": "crane"}}, "an address in numbers"),
        ({"behind_plc": {"port": 502, "serial_port": "x"}}, "not both"),
        ({"behind_plc": {}, "enable_pin": 0}, "leave out controller.enable_pin"),
        ({"behind_plc": {}, "follow_hoist": True}, "set rope = true"),
    ],
)
def test_a_wrong_configuration_is_refused_with_its_remedy(tmp_path, keys, words):
    with pytest.raises(StillhookError, match=words):
        stillhook_tools.run(stillhook.load_config(write_config(tmp_path, controller=keys)), "port")
