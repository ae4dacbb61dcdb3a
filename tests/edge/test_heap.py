"""The heap that `install` asks of a board is enough for its wiring, and not much more."""

import pytest

from benchmarks.board import CORRECTIONS, ON_ONE_BUS, board_folder, run_on_board, wired
from benchmarks.slow_board import many_sheets
from stillhook_tools.board.heap import PICO_BYTES, WORKING_BYTES, needed_bytes
from tests.edge.wirings import (
    BEHIND_PLC,
    BRAKE_PINS,
    FULL,
    ON_A_SITE,
    PENDANT,
    PWM,
    RADIUS_SENSOR,
    TROLLEY_BY_PWM,
    TWO_AXES,
    ZONES,
)
from tests.support import small_with_trolley

WIRINGS = {
    "pwm and encoder": PWM | {"sway_sensor": None},
    "modbus and sway sensor": {},
    "that with corrections": {key: FULL[key] for key in ("correct_slew", "correct_sway")},
    "that with a stick": {"stick": FULL["stick"]},
    "that with a plc": {"plc": FULL["plc"]},
    "pwm, pendant and switches": PWM | PENDANT,
    "pwm and a brake": PWM | {"brake": BRAKE_PINS},
    "full": FULL | {"rope_sensor": None},
    "full, on a site": FULL | ON_A_SITE,
    "behind a plc": BEHIND_PLC,
    "corrections and a radius sensor": CORRECTIONS | {"radius_sensor": RADIUS_SENSOR},
}
WITH_A_TROLLEY = {
    "a trolley, both by pwm": PWM | {"sway_sensor": None, "trolley": TROLLEY_BY_PWM},
    "a trolley on the bus": ON_ONE_BUS,
    "a trolley, with corrections": ON_ONE_BUS | CORRECTIONS,
    "a trolley, with a plc": ON_ONE_BUS | {"plc": FULL["plc"]},
    "a trolley, with zones": ON_ONE_BUS | {"keep_out": ZONES},
    "a trolley, full": TWO_AXES,
}
# The stand-ins for the hardware are loaded first and not counted. On a board they are firmware.
STAND_IN = """
import gc
class Nothing:
    IN = OUT = PULL_DOWN = IRQ_RISING = IRQ_FALLING = WDT_RESET = now = 0
    def __init__(self, *_, **__): pass
    def nothing(self, *_, **__): return 0
    def value(self, *_): return 1
    def read_u16(self): return 32768
    def ticks_ms(self): return self.now
    def ticks_diff(self, later, earlier): return later - earlier
    def sleep_ms(self, ms): self.now += ms
    irq = any = txdone = feed = duty_u16 = receive = nothing
    reset_cause = value
board = Nothing()
board.Pin = board.ADC = board.PWM = board.UART = board.WDT = Nothing
gc.collect()
"""
# A jog and, where there is one, a corrected move are held at once, as are a run's samples.
RUNTIME = """
before = gc.mem_alloc()
from stillhook_edge.board import assemble
from stillhook_shared.table import finish
loop = assemble(board, board, board, {folder!r}, board)
while loop.controller.checking:
    loop.step()
held, slew = [], loop.dispatcher.orders
for orders in [slew] + ([slew._trolley] if hasattr(loop.controller, "trolley") else []):
    table = orders._table()
    finish(orders._prepare_jog(table, 0, None))
    orders._lane.recorder.begin(1)
    if loop.controller.settings.correct_sway:
        held.append(orders._correction(None, 0, orders._axis, loop.controller.readings))
        finish(held[-1].prepare(table, table.sheets[0], loop.controller.load))
gc.collect()
"""


def steps(folder):
    return STAND_IN, RUNTIME.format(folder=folder), "print(gc.mem_alloc() - before)"


@pytest.fixture
def installed(tmp_path, small):
    def install(name):
        crane, table = small_with_trolley() if name in WITH_A_TROLLEY else small
        config = wired(crane, **(WIRINGS | WITH_A_TROLLEY)[name])
        folder = board_folder(tmp_path / "board", config)
        (tmp_path / "board" / "table_a").write_bytes(many_sheets(table, 8 if crane.trolley else 64))
        (tmp_path / "board" / "slots").write_text("a-")
        return folder, needed_bytes(config.controller)

    return install


@pytest.mark.parametrize("name", WIRINGS)
def test_the_stated_heap_covers_the_runtime_and_leaves_a_fifth_of_a_picos(
    installed, on_32_bits, name
):
    _, needed = installed(name)
    taken = int(*on_32_bits(*steps("/board")))
    assert taken + WORKING_BYTES <= needed <= min(1.06 * taken + WORKING_BYTES, 0.8 * PICO_BYTES)


@pytest.mark.parametrize("name", WITH_A_TROLLEY)
def test_the_stated_heap_covers_a_trolley(installed, on_32_bits, name):
    _, needed = installed(name)
    taken = int(*on_32_bits(*steps("/board")))
    assert taken + WORKING_BYTES <= needed <= 1.06 * taken + WORKING_BYTES


@pytest.mark.parametrize("name", ["modbus and sway sensor", "full", "full, on a site"])
def test_a_table_of_64_sheets_replaces_another_within_the_stated_heap(installed, on_32_bits, name):
    """The 32-bit port's heap grows at will, so this runs on the 64-bit one, in a heap to scale."""
    folder, needed = installed(name)
    scale = int(run_on_board("\n".join(steps(folder)))) / int(*on_32_bits(*steps("/board")))
    program = f"""
        from benchmarks.on_board.rig import Rig
        rig = Rig({folder!r})
        import stillhook_edge.motions.jog
        print(rig.flash({folder!r} + "/table_a"))
    """
    assert run_on_board(program, int(scale * needed / 1024) + stand_in_kib()).strip() == repr(b"\1")


def stand_in_kib():
    """What the code of the rig's stand-ins takes."""
    program = """
        import gc, stillhook_edge.board, stillhook_edge.devices.modbus
        gc.collect()
        before = gc.mem_alloc()
        import benchmarks.on_board.rig
        gc.collect()
        print(gc.mem_alloc() - before)
    """
    return int(run_on_board(program)) // 1024
