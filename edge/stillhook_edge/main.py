"""The board's start-up file. `stillhook install` copies it to the root of the board."""

import gc
import json
import sys
import time

import machine
import micropython


def halt_drive() -> None:
    """A drive may still hold a command from before the restart."""
    try:
        from stillhook_edge.devices.wiring import wire_drive

        with open("stillhook/settings.json") as file:
            values = json.load(file)
        wire_drive(machine, time, values).halt()
        if "trolley" in values:
            wire_drive(machine, time, values["trolley"]).halt()
    except Exception:
        # Then the drive's own wiring is what failed, and the first error says so.
        pass


# From here on, no byte on the console may interrupt the controller.
micropython.kbd_intr(-1)
try:
    from stillhook_edge import board

    board.main(machine, micropython, time)
except Exception as error:
    # Start-up failed, perhaps in an import, so nothing of the runtime can be relied on.
    gc.collect()
    halt_drive()
    with open("stillhook/last_error.txt", "w") as report:
        sys.print_exception(error, report)
    raise
finally:
    micropython.kbd_intr(3)
