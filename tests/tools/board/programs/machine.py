"""For MicroPython's unix port: the least of a board's `machine` that the runtime needs."""

import os

WDT_RESET = 3


class Pin:
    IN = OUT = PULL_DOWN = IRQ_RISING = IRQ_FALLING = 0

    def __init__(self, *_, **__):
        pass

    def value(self, *_, **__):
        return 1

    def any(self):
        return 0

    def feed(self):
        if "sabotage" in os.listdir():
            os.remove("sabotage")
            raise ValueError("sabotaged")

    irq = duty_u16 = read_u16 = txdone = write = value


PWM = WDT = UART = ADC = Pin


def reset_cause():
    return WDT_RESET


def reset():
    """The test restarts the interpreter when it finds this file."""
    open("restart", "w").close()
    while True:
        pass
