"""Whether a Modbus wiring fits a tick, and the settings that a board needs for it."""

import math
from collections.abc import Iterator

from stillhook.config.controller import ControllerSection, ModbusSection
from stillhook_edge.devices.modbus import BITS_PER_BYTE, WRITE_MANY, gap_ms
from stillhook_shared.table import TICK_MS
from stillhook_tools.board.axes import shares_bus

# A board sees an answer, and the end of the silence after it, this late in all.
BOARD_MS = 1.5
# Where two drives share a line, each request may wait this much longer.
HANDING_OVER_MS = 1.0
# Where status and rope take turns in a slot of the position, the rope's reading grows this old.
SHARED_SLOT_TIMEOUT_S = 0.3
# The longest that a counted position goes unread before it is given up.
LONGEST_GAP_S = 0.5
# For its first 20 ticks a board has a client ask again. The words may take this many of them.
ARMING_TICKS = 18
# With a direction pin the board waits while a request is sent, which at this rate is up to 1.1 ms.
DIRECTION_BAUD = 115_200
# An encoder's interrupts can hold up the pin's release, but not for this long.
DIRECTION_REPLY_S = 0.002


def exchange_ms(modbus: ModbusSection, wire_bytes: int) -> float:
    wire = wire_bytes * BITS_PER_BYTE * 1000 / modbus.baud
    return wire + 1000 * modbus.reply_delay + gap_ms(modbus.baud) + BOARD_MS


def tick_load(modbus: ModbusSection) -> tuple[float, float]:
    """Milliseconds for the write and for the one read that every tick must hold."""
    write = exchange_ms(modbus, 19 if modbus.write_function == WRITE_MANY else 16)
    if modbus.position_register is not None:
        return write, exchange_ms(modbus, 13 + 2 * modbus.position_words)
    reads = modbus.status_register is not None or modbus.rope_register is not None
    return write, exchange_ms(modbus, 15) * reads


def feedback_timeout_s(own: ControllerSection) -> float:
    """Unless it is set, it suits the bus."""
    if "feedback_timeout_s" in own.model_fields_set:
        return own.feedback_timeout_s
    drives = [each for each in (own.modbus, own.trolley and own.trolley.modbus) if each]
    lines = [drives] if shares_bus(own) else [[each] for each in drives]
    return max([own.feedback_timeout_s, *(_least_timeout_s(*line) for line in lines)])


def shared_bus_problems(own: ControllerSection, *drives: ModbusSection) -> Iterator[str]:
    """Two drives on one line take turns, and each needs its write and its read in every tick."""
    slew, trolley = (sum(tick_load(each)) + 2 * HANDING_OVER_MS for each in drives)
    if slew + trolley > TICK_MS:
        yield (
            f"on one line at {drives[0].baud} baud, the slewing drive takes {slew:.1f} ms and the "
            f"trolley's {trolley:.1f} ms, which is {slew + trolley:.1f} ms of a {TICK_MS} ms tick; "
            "raise the baud rate, shorten the drives' reply delays and state them as "
            "reply_delay_s, or give each drive a UART of its own"
        )
    elif feedback_timeout_s(own) < (least := _least_timeout_s(*drives)):
        yield f"this line fits one read a drive; set feedback_timeout_s to {least:g} or more"


def bus_problems(own: ControllerSection, modbus: ModbusSection, speed: float) -> Iterator[str]:
    write, read = tick_load(modbus)
    if round(write + read) > TICK_MS + 1:
        yield (
            f"at {modbus.baud} baud with replies after {1000 * modbus.reply_delay:.3g} ms, a write "
            f"takes {write:.1f} ms and a read {read:.1f} ms, which is {write + read:.1f} ms of a "
            f"{TICK_MS} ms tick; raise the baud rate, or shorten the drive's reply delay and state "
            "it as modbus.reply_delay_s"
        )
    elif feedback_timeout_s(own) < (least := _least_timeout_s(modbus)):
        yield f"this bus has time for one read a tick; set feedback_timeout_s to {least:g} or more"
    yield from _pause_problems(modbus, write)
    if modbus.direction_pin is not None:
        yield from _direction_problems(modbus)
    most = 65535 if modbus.forward_word is not None else 32767
    if speed * abs(modbus.reference_per_rad_s) > most:
        yield f"the speed limit times reference_per_rad_s exceeds {most}; lower either"
    if modbus.counted and modbus.position_per_rad:
        wrap = modbus.position_wraps_at or 2 ** (16 * modbus.position_words)
        counts = math.ceil(speed * abs(modbus.position_per_rad) * LONGEST_GAP_S)
        if 2 * counts >= min(wrap, 2**30):
            yield (
                f"at full speed the position gains {counts} counts in {LONGEST_GAP_S:g} s, over "
                f"half of its wrap at {wrap}; choose a coarser or a wider register"
            )


def _pause_problems(modbus: ModbusSection, write_ms: float) -> Iterator[str]:
    """At start-up the stop word and the run words each take whole ticks, with their pause."""
    directed = modbus.forward_word is not None and modbus.running_mask is not None
    words = 1 + len(modbus.run_words or ()) + directed
    pause_ms = round(1000 * (modbus.control_pause_s or 0))
    longest_ms = max(math.floor(ARMING_TICKS // words * TICK_MS - write_ms), 0)
    if pause_ms > longest_ms:
        ticks = words * math.ceil((write_ms + pause_ms) / TICK_MS)
        yield (
            f"with a pause of {pause_ms} ms, the {words} words that stop and arm the drive take "
            f"{ticks * TICK_MS} ms, and the board allows them {ARMING_TICKS * TICK_MS} ms; set "
            f"modbus.control_pause_s to {longest_ms / 1000:g} or less, or give fewer run_words"
        )


def _direction_problems(modbus: ModbusSection) -> Iterator[str]:
    otherwise = "or use a transceiver that switches direction by itself"
    if modbus.baud < DIRECTION_BAUD:
        yield (
            "with modbus.direction_pin the board waits while each request is sent, and at "
            f"{modbus.baud} baud that takes too much of a tick; use {DIRECTION_BAUD} baud or more, "
            + otherwise
        )
    if (modbus.reply_delay_s or 0) < DIRECTION_REPLY_S:
        yield (
            "with modbus.direction_pin, an early answer would be lost before the pin is released; "
            f"set the drive's reply delay to {1000 * DIRECTION_REPLY_S:g} ms or more and state it "
            f"as modbus.reply_delay_s, {otherwise}"
        )


def _least_timeout_s(modbus: ModbusSection, *others: ModbusSection) -> float:
    """`others` are on the same line."""
    write, read = map(sum, zip(*map(tick_load, (modbus, *others)), strict=True))
    if write + 2 * read <= TICK_MS - 2 * BOARD_MS:
        return 0.0
    both = modbus.status_register is not None and modbus.rope_register is not None
    return SHARED_SLOT_TIMEOUT_S if both else 0.15
