"""The sections of `[controller]` that each describe one device of a board."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from stillhook.config.base import Section


def _not_zero(value: float) -> float:
    if value == 0:
        raise ValueError("must not be 0; a negative value reverses the direction")
    return value


Pin = Annotated[int, Field(ge=0, le=63)]
Word = Annotated[int, Field(ge=0, le=65535)]
Scale = Annotated[float, AfterValidator(_not_zero)]
Degrees = Annotated[float, Field(ge=-3700, le=3700)]
SmallAngle = Annotated[float, Field(ge=1e-5, le=1)]
Metres = Annotated[float, Field(ge=0, le=200)]
Share = Annotated[float, Field(ge=0.02, le=0.9)]


class UartSection(Section):
    uart: Annotated[int, Field(ge=0, le=3)]
    tx_pin: Pin
    rx_pin: Pin
    baud: Annotated[int, Field(ge=19200, le=1_000_000)] = 115200

    @model_validator(mode="before")
    @classmethod
    def _only_a_drive_has_a_direction_pin(cls, keys: Any) -> Any:
        wanted = isinstance(keys, dict) and "direction_pin" in keys
        if wanted and "direction_pin" not in cls.model_fields:
            raise ValueError(
                "only [controller.modbus] can have a direction_pin: frames on this line are too "
                "long for the board to wait for their end; leave it out, and use a transceiver "
                "that switches direction by itself"
            )
        return keys


class RtuSection(UartSection):
    parity: Literal["none", "even", "odd"] = "even"
    stop_bits: Literal[1, 2] = 1
    unit: Annotated[int, Field(ge=1, le=247)] = 1


class ModbusSection(RtuSection):
    """Registers are addresses on the wire: the manual's 400001 is 0."""

    direction_pin: Pin | None = None
    reply_timeout_s: Annotated[float, Field(ge=0.002, le=0.2)] = 0.015
    reply_delay_s: Annotated[float, Field(ge=0, le=0.2)] | None = None
    write_function: Literal[6, 16] = 6
    reference_register: Word
    reference_per_rad_s: Scale
    position_register: Word | None = None
    position_per_rad: Scale | None = None
    position_words: Literal[1, 2] = 2
    low_word_first: bool = False
    position_wraps_at: Annotated[int, Field(ge=64, le=2**32)] | None = None
    position_restarts: bool = False
    position_offset_deg: Degrees = 0.0
    status_register: Word | None = None
    fault_mask: Word | None = None
    running_mask: Annotated[int, Field(ge=1, le=65535)] | None = None
    running_value: Word | None = None
    control_register: Word | None = None
    run_words: Annotated[list[Word], Field(min_length=1, max_length=8)] | None = None
    stop_word: Word | None = None
    reset_word: Word | None = None
    reset_register: Word | None = None
    control_pause_s: Annotated[float, Field(ge=0, le=0.4)] | None = None
    forward_word: Word | None = None
    reverse_word: Word | None = None
    rope_register: Word | None = None
    rope_per_m: Scale | None = None
    rope_offset_m: Annotated[float, Field(ge=-1000, le=1000)] = 0.0

    @property
    def reply_delay(self) -> float:
        """How long the drive waits before it answers."""
        return self.reply_timeout_s * 2 / 3 if self.reply_delay_s is None else self.reply_delay_s

    @property
    def counted(self) -> bool:
        """Only the changes of such a position tell anything."""
        return self.position_restarts or self.position_wraps_at is not None

    @model_validator(mode="after")
    def _keys_come_together(self) -> Self:
        for keys in (
            ("position_register", "position_per_rad"),
            ("rope_register", "rope_per_m"),
            ("control_register", "stop_word"),
            ("forward_word", "reverse_word"),
        ):
            if len({getattr(self, key) is None for key in keys}) > 1:
                raise ValueError(f"give all or none of {', '.join(keys)}")
        starts = self.run_words is not None or self.forward_word is not None
        if starts != (self.control_register is not None) or (
            self.reset_word is not None and self.reset_register is None and not starts
        ):
            raise ValueError(
                "control words need control_register and stop_word, and those need run_words, or "
                "forward_word and reverse_word"
            )
        if self.forward_word is not None and self.forward_word == self.reverse_word:
            raise ValueError("forward_word and reverse_word must differ")
        if self.reply_delay > self.reply_timeout_s:
            raise ValueError("reply_timeout_s is shorter than reply_delay_s; raise it")
        return self

    @model_validator(mode="after")
    def _the_status_has_a_meaning(self) -> Self:
        mask, value = self.running_mask, self.running_value
        if (self.status_register is None) != (self.fault_mask is None and mask is None):
            raise ValueError("give status_register together with fault_mask, running_mask or both")
        if value is not None and (mask is None or value & ~mask):
            raise ValueError(
                f"running_value {value:#06x} needs a running_mask that has all of its bits; give "
                "the mask of every bit that tells whether the drive runs"
            )
        if both := ((mask if value is None else value) or 0) & (self.fault_mask or 0):
            raise ValueError(
                f"the bits {both:#06x} would mean both running and a fault, so the drive would "
                "never be ready; correct fault_mask, or give a running_value without them"
            )
        return self

    @model_validator(mode="after")
    def _a_reset_and_a_pause_have_their_words(self) -> Self:
        if self.reset_register is not None:
            if self.reset_word is None:
                raise ValueError("reset_register needs the reset_word to write to it; give that")
            if self.reset_register in (self.control_register, self.reference_register):
                raise ValueError(
                    "reset_register must be a register of its own; leave it out where reset_word "
                    "goes to control_register"
                )
        elif self.control_pause_s and self.control_register is None:
            raise ValueError(
                "control_pause_s parts control words; give control_register, or leave it out"
            )
        return self

    @model_validator(mode="after")
    def _a_count_suits_its_register(self) -> Self:
        if self.counted and (self.position_register is None or self.position_offset_deg):
            raise ValueError(
                "a position that wraps or restarts needs position_register, and `stillhook home` "
                "in place of position_offset_deg"
            )
        whole, wrap = 2 ** (16 * self.position_words), self.position_wraps_at
        if wrap and wrap != whole and wrap > min(whole, 2**28):
            raise ValueError(
                f"position_wraps_at must be {whole} for {self.position_words} word(s), or at most "
                f"{min(whole, 2**28)}"
            )
        return self


class PwmSection(Section):
    pwm_pin: Pin
    direction_pin: Pin
    run_pin: Pin | None = None
    frequency_hz: Annotated[int, Field(ge=50, le=100_000)] = 20_000
    full_duty_rad_s: Scale


class EncoderSection(Section):
    a_pin: Pin
    b_pin: Pin
    edges_per_turn: Scale


class SwaySensorSection(Section):
    """A zero is a share of the analog range; a span is the angle of that whole range."""

    radial_pin: Pin
    tangential_pin: Pin
    radial_span_rad: Scale
    tangential_span_rad: Scale
    radial_zero: Annotated[float, Field(gt=0, lt=1)] = 0.5
    tangential_zero: Annotated[float, Field(gt=0, lt=1)] = 0.5


class RopeSensorSection(Section):
    """The lengths that the two ends of the analog range stand for."""

    rope_pin: Pin
    lowest_m: Annotated[float, Field(ge=-1000, le=1000)]
    highest_m: Annotated[float, Field(ge=-1000, le=1000)]

    @model_validator(mode="after")
    def _has_a_span(self) -> Self:
        if abs(self.highest_m - self.lowest_m) < 0.01:
            raise ValueError("lowest_m and highest_m must differ")
        return self


class StickSection(Section):
    """`centre` and `full_forward` are shares of the analog range, `dead_zone` of its way.

    With `fast_pin`, the buttons are a two-step pendant whose first step gives `slow_share`.
    """

    stick_pin: Pin | None = None
    dead_man_pin: Pin | None = None
    forward_pin: Pin | None = None
    reverse_pin: Pin | None = None
    fast_pin: Pin | None = None
    slow_share: Share = 0.25
    centre: Annotated[float, Field(gt=0, lt=1)] = 0.5
    full_forward: Annotated[float, Field(gt=0, lt=1)] = 0.9
    dead_zone: Annotated[float, Field(ge=0.02, le=0.5)] = 0.08

    @model_validator(mode="after")
    def _is_a_stick_or_two_buttons(self) -> Self:
        analog, buttons = self.stick_pin is not None, (self.forward_pin, self.reverse_pin)
        if buttons.count(None) != 2 * analog or (analog and self.dead_man_pin is None):
            raise ValueError("give stick_pin and dead_man_pin, or forward_pin and reverse_pin")
        if analog and self.fast_pin is not None:
            raise ValueError(
                "fast_pin is the second step of two buttons; leave it out with a stick"
            )
        if "slow_share" in self.model_fields_set and self.fast_pin is None:
            raise ValueError(
                "slow_share is the first step of a two-step pendant; give fast_pin too"
            )
        way = abs(self.full_forward - self.centre)
        if way < 0.05 or not 0.04 <= self.centre - way <= self.centre + way <= 0.96:
            raise ValueError(
                "the stick's way to either side of centre must be 0.05 or more, and stay within "
                "0.04 to 0.96, or a broken wire would read as full speed; add end resistors"
            )
        return self


class SwitchesSection(Section):
    """An inhibit's input is high while its way is free. The homing switch is high on its cam."""

    stop_forward_pin: Pin | None = None
    stop_reverse_pin: Pin | None = None
    slow_forward_pin: Pin | None = None
    slow_reverse_pin: Pin | None = None
    slow_share: Share = 0.2
    automatic_pin: Pin | None = None
    unshaped_pin: Pin | None = None
    home_pin: Pin | None = None
    home_from_deg: Degrees | None = None
    home_to_deg: Degrees | None = None

    @model_validator(mode="after")
    def _the_cam_has_two_edges(self) -> Self:
        low, high = self.home_from_deg, self.home_to_deg
        if len({key is None for key in (self.home_pin, low, high)}) > 1:
            raise ValueError("give all or none of home_pin, home_from_deg and home_to_deg")
        if low is not None and high is not None and low >= high:
            raise ValueError("home_from_deg must be less than home_to_deg")
        return self


class BrakeSection(Section):
    """The output is on while the brake is to be open, and so is its contact while it is open.

    A mask names a bit of the drive's control word, or of its status word.
    """

    opening_s: Annotated[float, Field(ge=0.01, le=5)]
    closing_s: Annotated[float, Field(ge=0.1, le=30)] = 3.0
    close_after_s: Annotated[float, Field(ge=0.5, le=600)] = 5.0
    release_pin: Pin | None = None
    release_mask: Annotated[int, Field(ge=1, le=65535)] | None = None
    contact_pin: Pin | None = None
    contact_mask: Annotated[int, Field(ge=1, le=65535)] | None = None

    @model_validator(mode="after")
    def _each_signal_has_one_way(self) -> Self:
        for signal in ("release", "contact"):
            if None not in (getattr(self, f"{signal}_pin"), getattr(self, f"{signal}_mask")):
                raise ValueError(f"give {signal}_pin or {signal}_mask, not both")
        return self


class TargetSection(Section):
    """Without `to_m`, a trolley stays where it is."""

    OPTIONAL_FROM = "to_m"

    button_pin: Pin
    to_deg: Degrees
    to_m: Metres | None = None


class PanelSection(Section):
    targets: Annotated[list[TargetSection], Field(max_length=12, default_factory=list)]
    reset_pin: Pin | None = None
    ready_pin: Pin | None = None
    moving_pin: Pin | None = None
    at_target_pin: Pin | None = None
    fault_pin: Pin | None = None
