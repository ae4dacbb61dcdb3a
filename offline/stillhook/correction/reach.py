"""The numbers by which a board carries a sheet's correction to another radius."""

from stillhook.run import GRAVITY
from stillhook.tables.counts import micro
from stillhook.world.spread.envelope import Envelope
from stillhook.world.spread.loads import across_frequency, at_radius
from stillhook_shared.places import UNIT_M
from stillhook_shared.reach import STIFFNESS_BITS


def reach_numbers(envelope: Envelope, outermost: Envelope) -> list[int]:
    """For gains that are designed on `envelope`, where `outermost` has the crane's true twist.

    They are the radius of the gains, and how much stiffer than in the gains the swing across the
    boom is: at a radius of zero, and at that of the gains. Between, it goes with the square.
    """
    designed, true = envelope.typical.stiffened(), outermost.typical.stiffened()
    stiffer = (
        (across_frequency(at_radius(true, share)) / across_frequency(designed)) ** 2 - 1
        for share in (0.01, 1.0)
    )
    radius = micro(designed.lean * GRAVITY / UNIT_M)
    return [radius, *(round(each * 2**STIFFNESS_BITS) for each in stiffer)]
