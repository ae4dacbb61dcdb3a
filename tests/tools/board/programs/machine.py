"""For MicroPython's unix port: the least of a board's `machine` that the runtime needs."""

import os

WDT_RESET = 3


class Pin:
    IN = OUT = PULL_DOWN = IRQ_RISING = IRQ_FALLING = 0

    def __init__(self, number=0, *_, **__):
        if isinstance(number, int) and number >= 30:
            raise ValueError("invalid pin")

    def value(self, *_, **__):
        return 1

    def any(self):
        return 0

    def feed(self):
        if "lasting_sabotage" in os.listdir():
            raise ValueError("sabotaged for good")
        if "sabotage" in os.listdir():
            os.remove("sabotage")
            raise ValueError("sabotaged")

    irq = read_u16 = txdone = write = value


class PWM(Pin):
    def duty_u16(self, duty):
        """A test that wants to know the latest duty makes this file."""
        if "duty" in os.listdir():
            with open("duty", "w") as file:
                file.write(str(duty))


WDT = UART = ADC = Pin


def reset_cause():
    return WDT_RESET


def reset():
    """The test restarts the interpreter when it finds this file."""
    open("restart", "w").close()
    while True:
        pass
