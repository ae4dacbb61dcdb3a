"""The whole runtime with a drive that loses its supply, is stopped at its keypad, or is picky."""

from itertools import pairwise

import pytest

from benchmarks.board import STATIONS, WIRING, board_folder, run_on_board, wired
from benchmarks.on_board import pico
from benchmarks.on_board import rig as rigs
from benchmarks.on_board.rig import ENABLE_PIN, Inverter, Line, Rig
from stillhook_edge.stations import plc as registers
from stillhook_shared import protocol as p
from stillhook_tools.board.bus import ARMING_TICKS
from stillhook_tools.client.crane import DRIVE_START_S
from tests.edge.slow import SlowBoard
from tests.edge.stations.conftest import CENTRE, DEAD_MAN, FULL, READY, STICK
from tests.edge.stations.test_plc import Plc
from tests.edge.test_controller import finish
from tests.support import make_config, plain_table

STOP, FORWARD, REVERSE, RESET_REGISTER, RUNS, FAULTS = 6, 18, 34, 8, 4, 8
SIGNED = {"control_register": 0, "stop_word": STOP, "run_words": [7, 15]}
UNSIGNED = {"control_register": 0, "stop_word": STOP, "forward_word": 18, "reverse_word": 34}
SHOWN = {"running_mask": RUNS}
both_kinds = pytest.mark.parametrize("kind", [SIGNED, UNSIGNED], ids=["signed", "unsigned"])
shown_or_not = pytest.mark.parametrize("shown", [{}, SHOWN], ids=["", "shown"])


class Drive(Inverter):
    """It starts on the edge of a run word, and is reset on the edge of its reset register.

    `words` holds each control word with its time, and `starts` the reference at each start.
    """

    def __init__(self, clock, first=False):
        super().__init__(clock, first)
        self.words, self.starts = [], []
        self.torque_off = self.tripped = False
        self.lose_supply()
        self.silent = False

    def lose_supply(self):
        self.silent, self.running = True, False
        self.word = self.wanted = self.reference = self._resetting = 0

    def write(self, request):
        register, value = request[3], int.from_bytes(request[4:6], signed=True)
        if request[1] == 6 and register == 1:
            self.wanted = value
        elif request[1] == 6 and register == RESET_REGISTER:
            self.tripped = self.tripped and not value > self._resetting
            self._resetting = value
        elif request[1] == 6:
            self.words.append((self._clock.now, value))
            runs = value in (15, FORWARD, REVERSE)
            if runs and value != self.word and not self.running:
                self.starts.append(self.wanted)
            self.running, self.word = runs and (self.running or value != self.word), value
        self.running = self.running and not (self.torque_off or self.tripped)
        self.status = RUNS * self.running | FAULTS * self.tripped
        super().write(request)
        self.reference = self.wanted * self.running * (-1 if self.word == REVERSE else 1)


def lay_out(folder, keys, **more):
    board_folder(folder, wired(make_config(), modbus=WIRING["modbus"] | keys, **more))
    (folder / "table_a").write_bytes(plain_table())
    (folder / "slots").write_text("a-")
    return str(folder)


@pytest.fixture
def powered(tmp_path, monkeypatch):
    def power_up(keys):
        monkeypatch.setattr(rigs, "Inverter", Drive)
        folder = lay_out(tmp_path / "board", keys, **STATIONS)
        rig = Rig(folder, rigs.SteppedClock(0), levels={STICK: CENTRE})
        rig.run(30)
        assert ready(rig)
        rig.inverter.words.clear()
        return rig, rig.inverter

    return power_up


def ready(rig):
    """As the lamp and the PLC's flag agree."""
    flag = Plc(rig).cycle(0)[registers.FLAGS] & 1
    assert flag == Line.levels[READY]
    return flag


def assert_moves(rig, target):
    assert rig.move(target) == b""
    finish(rig)
    assert rig.controller.outcome == p.ARRIVED
    assert rig.inverter.slew == pytest.approx(target, abs=2000)


@both_kinds
@shown_or_not
@pytest.mark.parametrize("ticks", [3, 40, 1300])
def test_a_drive_that_lost_its_supply_at_rest_is_armed_afresh(powered, kind, shown, ticks):
    rig, drive = powered(kind | shown)
    assert_moves(rig, 100_000)
    drive.lose_supply()
    rig.run(ticks)
    assert not ready(rig)
    assert rig.move(0) == b"drive_fault: "
    drive.silent = False
    for _ in range(10):
        rig.run(1)
        if kind is SIGNED or shown:
            assert drive.running or rig.controller.slew.feedback.drive_fault
        assert drive.reference == 0
    assert ready(rig)
    assert_moves(rig, 200_000)
    assert set(drive.starts) == {0}


@both_kinds
@shown_or_not
@pytest.mark.parametrize("ticks", [6, 40])
def test_a_supply_that_returns_after_a_motion_failed_starts_nothing(powered, kind, shown, ticks):
    rig, drive = powered(kind | shown)
    rig.move(500_000)
    rig.run(30)
    drive.lose_supply()
    rig.run(ticks)
    drive.silent, place = False, drive.slew
    rig.run(100)
    assert rig.controller.fault in (p.FEEDBACK, p.DRIVE_FAULT)
    assert (drive.running, drive.slew, ready(rig)) == (False, place, False)
    assert rig.ask(p.RESET) == b""
    rig.run(60)
    assert (drive.slew, ready(rig)) == (place, True)
    assert_moves(rig, 0)
    assert set(drive.starts) == {0}


@both_kinds
def test_a_motion_rides_out_a_few_lost_frames(powered, kind):
    rig, drive = powered(kind)
    rig.move(500_000)
    rig.run(30)
    drive.silent = True
    rig.run(2)
    drive.silent = False
    finish(rig)
    assert rig.controller.outcome == p.ARRIVED


@both_kinds
@pytest.mark.parametrize("source", ["link", "stick"])
def test_a_drive_that_drops_out_ends_a_motion_as_its_own_fault(powered, kind, source):
    rig, drive = powered(kind | SHOWN)
    if source == "link":
        rig.move(500_000)
    else:
        Line.levels[DEAD_MAN] = 1
        rig.run(2)
        Line.levels[STICK] = FULL
    rig.run(30)
    assert drive.reference
    drive.running = False
    rig.run(2)
    assert rig.controller.fault == p.DRIVE_FAULT
    place = drive.slew
    rig.run(100)
    assert rig.ask(p.RESET) == b""
    rig.run(60)
    assert (drive.running, drive.slew, set(drive.starts)) == (True, place, {0})


@both_kinds
def test_safe_torque_off_is_not_ready_and_is_tried_only_now_and_then(powered, kind):
    rig, drive = powered(kind | SHOWN)
    drive.torque_off = True
    for _ in range(20):
        rig.run(28)
        assert not ready(rig)
    tries = [at for at, word in drive.words if word == STOP]
    assert min(later - at for at, later in pairwise(tries)) >= 3000
    assert rig.move(100_000) == b"drive_fault: "
    drive.torque_off = False
    rig.run(70)
    assert (ready(rig), drive.slew) == (True, 0)
    assert_moves(rig, -100_000)


def test_a_drive_that_is_stopped_again_and_again_waits_for_a_reset(powered):
    rig, drive = powered(SIGNED | SHOWN)
    for again in (True, True, True, True, False):
        drive.running = False
        rig.run(80)
        assert drive.running == ready(rig) == again
    drive.words.clear()
    rig.run(300)
    assert drive.words == []
    assert rig.ask(p.RESET) == b""
    rig.run(6)
    assert ready(rig)


def test_a_disabled_crane_arms_no_drive(powered):
    rig, drive = powered(SIGNED | SHOWN)
    Line.levels[ENABLE_PIN] = 0
    rig.run(2)
    drive.lose_supply()
    rig.run(20)
    drive.silent = False
    rig.run(100)
    assert [word for _, word in drive.words] == [STOP]


def test_a_drive_that_is_started_at_its_terminals_is_believed_too(powered, monkeypatch):
    monkeypatch.setattr(Drive, "running", property(lambda d: not d.torque_off, lambda *_: 0), False)
    rig, drive = powered({"fault_mask": None, "running_mask": 0x0F, "running_value": RUNS})
    for drive.torque_off in (True, False):
        rig.run(2)
        assert ready(rig) != drive.torque_off
    assert drive.words == []


@shown_or_not
def test_only_a_person_resets_a_fault_and_can_do_so_twice(powered, shown):
    rig, drive = powered(SIGNED | shown | {"reset_register": RESET_REGISTER, "reset_word": 2})
    for _ in range(2):
        drive.tripped = True
        drive.words.clear()
        rig.run(100)
        assert (ready(rig), drive.tripped, drive.words) == (False, True, [])
        assert rig.ask(p.RESET) == b""
        rig.run(8)
        assert ready(rig)
    drive.tripped = True
    rig.run(5)
    drive.tripped = False
    rig.run(8)
    assert_moves(rig, 100_000)


@pytest.mark.parametrize("ticks", range(1, 14))
def test_words_keep_their_pause_and_a_stop_waits_for_none(powered, ticks):
    rig, drive = powered(SIGNED | {"control_pause_s": 0.25})
    for level, length in ((0, 1), (1, ticks)):
        Line.levels[ENABLE_PIN] = level
        rig.run(length)
    Line.levels[ENABLE_PIN], before = 0, len(drive.words)
    rig.run(1)
    switched_off = rig.clock.now
    rig.run(1)
    ((at, word),) = drive.words[before:]
    assert (word, at <= switched_off + 5) == (STOP, True)
    assert all(b[0] - a[0] >= 250 for a, b in pairwise(drive.words[:-1]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("baud", "reply_us", "words", "pause_s"),
    [(115_200, 1000, 1, 0.4), (19_200, 10_000, 1, 0.4), (19_200, 10_000, 5, 0.126),
     (115_200, 19_000, 8, 0.074), (115_200, 1000, 8, 0.092)],
)  # fmt: skip
def test_the_longest_pauses_fit_the_clients_waits(
    tmp_path, monkeypatch, baud, reply_us, words, pause_s
):
    keys = SIGNED | SHOWN | {"run_words": [15] * words, "control_pause_s": pause_s}
    keys |= {"baud": baud, "reply_delay_s": reply_us / 1e6, "reply_timeout_s": 0.03}
    keys |= {"reset_register": RESET_REGISTER, "reset_word": 2}
    folder = lay_out(tmp_path / "board", keys | {"rope_register": 9, "rope_per_m": 1000})
    slow = SlowBoard(monkeypatch, folder, baud=baud, reply_us=reply_us)
    slow.pico.inverter.status, controller = RUNS, slow.controller
    while controller.journal.uptime < ARMING_TICKS + 2:
        slow.step()
    assert not controller.slew.gate.unready(controller.readings)
    crane = slow.connect("usb")
    crane.move(0.05)
    controller.slew.gate.trip(p.DRIVE_FAULT)
    slow.sleep(0.06)
    began = slow.pico.clock.now
    assert crane.reset()["state"] == "idle"
    assert slow.pico.clock.now - began < DRIVE_START_S * 1e6


@pytest.mark.slow
def test_a_direction_pin_covers_each_request_and_is_released_at_once(tmp_path, monkeypatch):
    edges, boards, value, heard = [], [], pico.Level.value, pico.Inverter.heard

    def switch(pin, level=0):
        if pin.number == 20 and boards:
            clock = boards[0].pico.clock
            clock.ticks_ms()
            edges.append((level, clock.now - boards[0].pico.inverter.outward.free_at))
        return value(pin, level)

    def hear(inverter):
        assert not boards or edges[-1][0] == 1
        heard(inverter)

    monkeypatch.setattr(pico.Level, "value", switch)
    monkeypatch.setattr(pico.Inverter, "heard", hear)
    keys = {"direction_pin": 20, "reply_delay_s": 0.002, "write_function": 16}
    boards.append(slow := SlowBoard(monkeypatch, lay_out(tmp_path / "board", keys), reply_us=2000))
    slow.connect("uart").move(0.2)
    assert [level for level, _ in edges] == [1, 0] * (len(edges) // 2)
    assert all(0 <= after_us < 200 for level, after_us in edges if not level)
    assert slow.late_ms <= 2


@both_kinds
def test_dropping_out_and_arming_allocate_nothing(tmp_path, kind):
    keys = kind | SHOWN | {"reset_register": RESET_REGISTER, "reset_word": 2}
    keys |= {"control_pause_s": 0.05, "direction_pin": 20, "reply_delay_s": 0.002}
    program = f"""
        import micropython
        from benchmarks.on_board.rig import Rig
        def main():
            rig = Rig({lay_out(tmp_path / "board", keys)!r})
            inverter, axis, seen = rig.inverter, rig.controller.slew, 1
            micropython.heap_lock()
            for tick in range(1400):
                inverter.status = 0 if 100 < tick < 200 else {RUNS}
                inverter.silent = 300 < tick < 310
                if tick == 400:
                    axis.drive.reset()
                axis.drive.read(rig.controller.readings)
                axis.drive.command(0 if tick < 500 else 9000 * (tick % 3 - 1), True)
                for _ in range(50):
                    axis.drive.poll(1)
                if tick in ticks:
                    seen = 2 * seen + axis.feedback.drive_fault
            micropython.heap_unlock()
            print(bin(seen)[3:])
        ticks = (99, 150, 299, 309, 399, 402, 499, 1399)
        main()
    """
    assert run_on_board(program).strip() == "01010100"


@pytest.mark.parametrize("keys", [SIGNED, UNSIGNED | SHOWN], ids=["signed", "unsigned"])
def test_a_drive_that_comes_back_during_the_faults_ramp_gets_only_zeros(powered, keys):
    rig, _ = powered(keys)
    rig.move(500_000)
    rig.run(35)
    rig.inverter.silent, rig.inverter.reference, rig.inverter.wanted = True, 0, 0
    rig.run(7)
    rig.inverter.silent = False
    assert rig.controller.slew.gate.command > 50_000
    assert {rig.run(1) or rig.inverter.reference for _ in range(20)} == {0}


def test_resets_without_pause_do_not_keep_a_drive_unarmed(powered):
    rig, _ = powered(SIGNED | SHOWN | {"reset_register": 8, "reset_word": 2})
    rig.inverter.lose_supply()
    rig.run(20)
    rig.inverter.silent = False
    for _ in range(20):
        rig.ask(p.RESET)
        rig.run(1)
    assert_moves(rig, 100_000)


@pytest.mark.parametrize("ticks", range(1, 7))
def test_a_reset_outlasts_the_enable_input_but_not_a_dead_drive(powered, ticks):
    rig, _ = powered(
        SIGNED | SHOWN | {"reset_register": 8, "reset_word": 2, "control_pause_s": 0.1}
    )
    drive = rig.inverter
    for dead in (False, False, True):
        drive.tripped = True
        rig.run(20)
        drive.silent = dead
        rig.run(10)
        rig.ask(p.RESET)
        rig.run(ticks)
        Line.levels[ENABLE_PIN] = 0
        rig.run(20)
        drive.silent = False
        rig.run(20)
        Line.levels[ENABLE_PIN] = 1
        rig.run(30)
        assert drive.tripped == dead
