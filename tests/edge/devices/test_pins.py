"""The PWM drive and the encoder, on stand-ins for the pins."""

from types import SimpleNamespace

import pytest

from stillhook.errors import ConfigError
from stillhook_edge.devices.encoder import QuadratureEncoder
from stillhook_edge.devices.pwm import PwmDrive
from stillhook_edge.devices.readings import Readings
from stillhook_tools.board.settings import board_settings
from tests.support import PWM_WIRING, make_config

VALUES = board_settings(make_config(controller=PWM_WIRING))


@pytest.fixture
def machine():
    events, pins = [], {}

    class Pin:
        IN = OUT = IRQ_RISING = IRQ_FALLING = 0

        def __init__(self, number, *_, value=0):
            self.number, self.level = number, value
            pins[number] = self

        def value(self, *level):
            if level:
                events.append((self.number, int(*level)))
            return self.level

        def irq(self, handler, *_, hard):
            self.handler = handler

    def pwm(pin, freq, duty_u16):
        events.append(("duty", duty_u16))
        return SimpleNamespace(duty_u16=lambda duty: events.append(("duty", duty)))

    return SimpleNamespace(Pin=Pin, PWM=pwm, events=events, pins=pins)


def test_pwm_starts_at_zero_and_reverses_only_at_zero(machine):
    drive = PwmDrive(machine, VALUES["pwm"])
    drive.command(100_000, True)
    drive.command(-50_000, True)
    drive.halt()
    assert machine.events == [
        ("duty", 0),
        *[("duty", 0), (7, 1), ("duty", 26_214), (8, 1)],
        *[("duty", 0), (7, 0), ("duty", 13_107), (8, 1)],
        *[("duty", 0), (8, 0)],
    ]


def test_the_encoder_counts_every_edge_both_ways(machine):
    encoder, readings = QuadratureEncoder(machine, VALUES["encoder"]), Readings()
    a_leads = [10, 11, 10, 11]
    for number in a_leads * 3 + a_leads[::-1]:
        pin = machine.pins[number]
        pin.level ^= 1
        pin.handler(pin)
    encoder.read(readings)
    assert (readings.slew, readings.slew_age_ms) == (round(8 / 40_000 * 6_283_185.3), 0)


def test_a_hardware_counter_is_used_where_there_is_one(machine):
    machine.Encoder = lambda *_, phases: SimpleNamespace(value=lambda: -2500 * phases)
    readings = Readings()
    QuadratureEncoder(machine, VALUES["encoder"]).read(readings)
    assert readings.slew == -1_570_796


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"emergency_pin": None}, "needs enable_pin and emergency_pin"),
        ({"pwm": None}, "give one drive"),
        ({"encoder": None}, "give one source of slew"),
        ({"enable_pin": 10}, "pin 10 is used twice"),
        ({"speed_rad_s": 0.3}, "exceeds pwm.full_duty_rad_s"),
        ({"travel_from_deg": 40.0}, "travel_max_urad is"),
    ],
)
def test_wiring_that_cannot_work_is_refused(changes, message):
    with pytest.raises(ConfigError, match=message):
        board_settings(make_config(controller={**PWM_WIRING, **changes}))
