"""Slew from the keyboard."""

import sys
import time
from collections.abc import Callable
from typing import Annotated, Any

import typer

import stillhook_tools
from stillhook.errors import CraneError
from stillhook_tools.cli.attending import interrupt_on_signals
from stillhook_tools.cli.keyboard import keyboard
from stillhook_tools.cli.options import Baud, Port, Rope
from stillhook_tools.client.crane import MAX_JOG_RAD_S, POLL_S
from stillhook_tools.client.link import DEFAULT_BAUD
from stillhook_tools.client.payloads import MAX_TROLLEY_M_S

app = typer.Typer()

# A terminal does not tell when a key is let go. It repeats a held one more often than this.
HELD_S = 0.2
SIGNS = {"right": 1, "d": 1, "left": -1, "a": -1}
TROLLEY_SIGNS = {"up": 1, "w": 1, "down": -1, "s": -1}
HELP = "hold left or a, right or d to slew; space stops; q or Ctrl-C ends"
TROLLEY_HELP = "hold up or w to run the trolley out, and down or s to run it in"


@app.command()
def jog(
    port: Port,
    speed: Annotated[
        float | None,
        typer.Option(min=0.0001, max=MAX_JOG_RAD_S, help="In rad/s; default: full speed."),
    ] = None,
    rope: Rope = None,
    baud: Baud = DEFAULT_BAUD,
) -> None:
    """Slew by hand while an arrow key is held, shaped so that the load stays still."""
    interrupt_on_signals()
    with keyboard() as pressed, stillhook_tools.Crane(port, baud) as crane:
        has_trolley = "radius_m" in crane.status()
        print(HELP + f"\n{TROLLEY_HELP}" * has_trolley)
        try:
            _follow(pressed, crane, speed or MAX_JOG_RAD_S, rope, has_trolley)
        except KeyboardInterrupt:
            _show(_stopped(crane))
        finally:
            print()


def _follow(
    pressed: Callable[[], list[str]],
    crane: "stillhook_tools.Crane",
    speed: float,
    rope: float | None,
    has_trolley: bool = False,
) -> None:
    sign, outward, until = 0, 0, 0.0
    while True:
        for key in pressed():
            if key == "q":
                raise KeyboardInterrupt
            if key == " ":
                sign = outward = 0
                crane.jog(0)
                _show(crane.stop())
                # What was typed meanwhile is no longer meant.
                pressed()
                break
            if key in SIGNS or (has_trolley and key in TROLLEY_SIGNS):
                sign, outward = SIGNS.get(key, 0), TROLLEY_SIGNS.get(key, 0)
                until = time.monotonic() + HELD_S
        held = time.monotonic() < until
        trolley = MAX_TROLLEY_M_S * outward * held
        _show(crane.jog(speed * sign * held, rope_m=rope, trolley_m_s=trolley))
        time.sleep(POLL_S)


def _stopped(crane: "stillhook_tools.Crane") -> dict[str, Any]:
    """Leaving stops only what the link commands. A second Ctrl-C makes that the quickest stop."""
    status = crane.status()
    if status["at_rest"] or status["source"] != "link":
        return status
    try:
        return crane.stop()
    except KeyboardInterrupt:
        crane.stop(now=True)
        raise CraneError("stopped", "interrupted twice; the load may swing") from None


def _show(status: dict[str, Any]) -> None:
    def figure(key: str, digits: int) -> str:
        return "unknown" if status[key] is None else f"{status[key]:+.{digits}f}"

    state = "slow jog" if status["slow_jog"] else status["fault"] or status["state"]
    line = (
        f"{state:8} slew {figure('slew_deg', 2)} deg  {figure('velocity_rad_s', 3)} rad/s  "
        f"sway {figure('tangential_rad', 4)} across {figure('radial_rad', 4)} along"
    )
    if "radius_m" in status:
        line = (
            f"{state:8} slew {figure('slew_deg', 2)} deg  radius {figure('radius_m', 2)} m  "
            f"sway {figure('tangential_rad', 4)} across {figure('radial_rad', 4)} along"
        )
    print(f"\r{line:79}", end="")
    sys.stdout.flush()
