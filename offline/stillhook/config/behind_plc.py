"""The `[controller.behind_plc]` section: the crane's own PLC stands for all drives and sensors."""

from ipaddress import ip_address
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from stillhook.config.base import Section

_OF_TCP = ("listen", "port", "plc_address")


class BehindPlcSection(Section):
    """The first three keys say what the PLC measures. The others are for `stillhook run` alone."""

    sway: bool = True
    rope: bool = False
    radius: bool = False
    listen: str = "127.0.0.1"
    port: Annotated[int, Field(ge=1, le=65535)] = 5020
    plc_address: str | None = None
    serial_port: str | None = None
    baud: Annotated[int, Field(ge=19200, le=1_000_000)] = 115200
    parity: Literal["none", "even", "odd"] = "even"
    stop_bits: Literal[1, 2] = 1
    unit: Annotated[int, Field(ge=1, le=247)] = 1

    @field_validator("listen", "plc_address")
    @classmethod
    def _is_an_address(cls, text: str) -> str:
        try:
            return str(ip_address(text))
        except ValueError:
            raise ValueError('must be an address in numbers, such as "192.168.0.10"') from None

    @model_validator(mode="after")
    def _has_one_way_in(self) -> Self:
        if self.serial_port and (keys := self.model_fields_set.intersection(_OF_TCP)):
            raise ValueError(f"give serial_port or {min(keys)}, not both")
        if not (self.plc_address or ip_address(self.listen).is_loopback):
            raise ValueError(
                "Modbus TCP has no password, so anyone on that network could move the crane; give "
                "plc_address, the only address that may write"
            )
        return self
