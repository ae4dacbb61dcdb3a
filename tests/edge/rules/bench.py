"""The real runtime on a stand-in `machine`, in closed loop with the plant.

The bench calls `assemble` and the loop's `step`, and touches nothing else of the controller.
"""

from collections import defaultdict
from functools import partial

from stillhook_edge.board import assemble
from tests.edge.rules import wiring as pin
from tests.edge.rules.behind_plc import Process
from tests.edge.rules.link import Link
from tests.edge.rules.plant import Brake, Drive, Plant
from tests.edge.rules.plc import Plc
from tests.edge.rules.trace import Lamps, Tick, Trace, World
from tests.edge.rules.two_axes import Bus, TwoAxisLink, TwoAxisPlc

TICK_MS, MIDDLE = 50, 32768
# A stride is just over the silence that parts two Modbus frames.
STRIDE_MS = 4
# The board gets no more steps than this in a stride, so that long work lasts some ticks.
STEPS = range(4)
# These are enough for the drive's three requests and the PLC's two.
LEAST_STRIDES, MOST_STRIDES, DATA_STRIDES = 4, 11, 4
OUTPUTS = pin.READY, pin.MOVING, pin.AT_TARGET, pin.FAULT, pin.RELEASE


class Machine:
    """It is also the clock, the watchdog and the `micropython` module. A sleep shows idleness."""

    WDT_RESET = 3

    def __init__(self, levels, uarts):
        self.now, self.idle, self.booting, self._uarts = 0, False, True, uarts

        class Pin:
            IN = OUT = PULL_DOWN = 0

            def __init__(self, number, mode=0, pull=None, value=None):
                self.number = getattr(number, "number", number)
                self.read_u16 = partial(levels.__getitem__, self.number)
                write = partial(levels.__setitem__, self.number)
                self.value = write if self.number in OUTPUTS else self.read_u16
                if value is not None:
                    write(value)

        self.Pin = self.ADC = Pin

    def UART(self, number, **_):
        return self._uarts[number]

    def WDT(self, timeout):
        return self

    def feed(self):
        pass

    def reset_cause(self):
        return 1

    def ticks_ms(self):
        return self.now

    def ticks_diff(self, later, earlier):
        return later - earlier

    def sleep_ms(self, ms):
        self.idle = True
        if self.booting:
            self.now += ms


class Bench:
    """`tasks` are the events under way, one for each pair of hands. Each takes a step a tick."""

    def __init__(self, config, table, folder, options):
        self.table, self.options, self._folder = table, options, str(folder)
        self.trace, self.world, self.tasks = Trace(options), World(), {}
        of_trolley = "trolley" in options
        self.plant, self.brake = Plant(config, of_trolley), Brake()
        if pin.has_trolley(options):
            self._bus = Bus(of_trolley)
            self.drive, self.other = self._bus.watched, self._bus.other
            self.link = TwoAxisLink(self.trace, of_trolley)
            self.plc = TwoAxisPlc(self.trace, of_trolley)
        else:
            self.drive = self._bus = Drive()
            self.link, self.plc, self.other = Link(self.trace), Plc(self.trace), Drive()
        self._process = Process(self) if "behind-plc" in options else None
        self._least_strides = LEAST_STRIDES * (1 + pin.has_trolley(options))
        self._levels, self._wired = defaultdict(int), None
        self.power_up()

    @property
    def now(self):
        return self.trace.ticks[-1]

    def set(self, **changes):
        self.world = self.world._replace(**changes)

    def power_up(self):
        self.trace.note("world", "restart")
        self.link.power_up()
        self.plc.power_up()
        self._bus.waiting = b""
        self._wire()
        self._machine = machine = Machine(self._levels, (self.link, self._bus, self.plc))
        self._step = assemble(machine, machine, machine, self._folder, None).step
        machine.booting = False
        if self._process:
            self._step()
            machine.now += TICK_MS

    def run(self, ticks):
        for _ in range(ticks):
            self.tick()

    def tick(self):
        for hands, task in list(self.tasks.items()):
            if next(task, self) is self:
                del self.tasks[hands]
        if self.link.program and next(self.link.program, self) is self:
            self.link.program = None
        self._wire()
        if self._process:
            self._write_data()
        self._run_board()
        world, drive, plant, plc, levels = (
            self.world,
            self.drive,
            self.plant,
            self.plc,
            self._levels,
        )
        follows = drive.running and not drive.tripped and not world.emergency
        released = bool(levels[pin.RELEASE] or drive.releases)
        self.brake.step(released, world)
        braked = self.brake.closed and pin.has_brake(self.options)
        other = self.other
        if other.running and not (other.tripped or world.emergency):
            plant.other = other.position = plant.other + other.reference * TICK_MS / 1000
        plant.step(drive.reference if follows else 0.0, world, braked)
        lamps = Lamps(
            levels[pin.READY], levels[pin.MOVING], levels[pin.AT_TARGET], levels[pin.FAULT]
        )
        motion = plant.slew, plant.driven, abs(plant.sway), drive.position
        seen = lamps, plc.shown, plc.heard_word, plc.silence, released, braked, other.reference
        self.trace.ticks.append(
            Tick(world, drive.reference, drive.running, drive.tripped, *motion, *seen)
        )

    def _write_data(self):
        """Just before the tick, so that it sees the same world as it would by its pins."""
        machine, deadline = self._machine, self._machine.now
        self.plc.waiting = self._process.data()
        for machine.now in range(deadline - DATA_STRIDES * STRIDE_MS - 2, deadline - 5, STRIDE_MS):
            for _ in STEPS:
                self._step()
        machine.now = deadline

    def _run_board(self):
        """The clock moves in strides while a bus or the board is busy, then on to the deadline."""
        machine, step, link, plc = self._machine, self._step, self.link, self.plc
        deadline, read_at = machine.now + TICK_MS, 2 * plc.write_registers()
        for stride in range(MOST_STRIDES - DATA_STRIDES * bool(self._process)):
            if stride == read_at:
                plc.ask_for_registers()
            if link.busy:
                link.poll()
            machine.idle = False
            for _ in STEPS:
                step()
                if machine.idle:
                    break
            done = machine.idle and plc.heard and not (link.busy or self._bus.waiting)
            if stride >= self._least_strides - 1 and done:
                break
            machine.now += STRIDE_MS
        if self._process:
            self._process.obey(plc.heard)
        plc.take_registers()
        machine.now = deadline

    def _wire(self):
        world, plant, levels = self.world, self.plant, self._levels
        if world.encoder != "frozen":
            self.drive.position = plant.slew if world.encoder == "sound" else None
        levels[pin.RADIAL] = world.sway_sensor * (MIDDLE + round(plant.sway.real * 1e5))
        levels[pin.TANGENTIAL] = world.sway_sensor * (MIDDLE + round(plant.sway.imag * 1e5))
        levels[pin.HOME] = int(pin.HOME_FROM <= plant.slew <= pin.HOME_TO)
        levels[pin.CONTACT] = int(not self.brake.closed and world.brake != "mute")
        levels[pin.OTHER_STICK] = MIDDLE
        if world is self._wired:
            return
        self._wired, share = world, world.stick
        levels[pin.ENABLE], levels[pin.EMERGENCY] = int(world.enable), int(not world.emergency)
        levels[pin.ROPE] = world.rope_sensor * round(world.rope / pin.ROPE_SPAN_M * 65535)
        levels[pin.DEAD_MAN] = int(world.dead_man)
        # The stick's dead zone is 8 % of its way. On a pendant, both buttons are a broken stick.
        way = share and 0.92 * share + (0.08 if share > 0 else -0.08)
        levels[pin.STICK] = 0 if share is None else MIDDLE + round(way * 0.4 * 65535)
        levels[pin.FORWARD] = int(share is None or share > 0)
        levels[pin.REVERSE] = int(share is None or share < 0)
        levels[pin.FAST] = int(abs(share or 0) > 0.5)
        for button in (*pin.BUTTONS, pin.RESET):
            levels[button] = int(world.button == button)
        for name, number in pin.SWITCHES.items():
            inhibits = name.startswith(("stop", "slow"))
            high = not world.manual if name == "automatic" else getattr(world, name) != inhibits
            levels[number] = int(high)
