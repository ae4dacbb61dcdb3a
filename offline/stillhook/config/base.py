"""What every section of `crane.toml` has in common."""

import unicodedata
from typing import Annotated, Any, ClassVar

from pydantic import BaseModel, ConfigDict, Field, SerializerFunctionWrapHandler, model_serializer

Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]


class Section(BaseModel):
    """A TOML table: no unknown keys, no text posing as a number, no infinities."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    # A table names its configuration's digest. The keys from this one on count only where they
    # differ from their defaults, so that a new key changes the digest of no configuration.
    OPTIONAL_FROM: ClassVar[str] = ""

    @model_serializer(mode="wrap")
    def _without_unused_keys(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        fields = type(self).model_fields
        keys = list(fields)
        optional = keys[keys.index(self.OPTIONAL_FROM) :] if self.OPTIONAL_FROM else []
        unused = [k for k in optional if getattr(self, k) in (fields[k].default, [])]
        return {key: value for key, value in dump(self).items() if key not in unused}


def printable_name(name: str, most_bytes: int) -> str:
    """For a name that a board stores and repeats in its answers."""
    has_controls = any(unicodedata.category(letter) in ("Cc", "Zl", "Zp") for letter in name)
    if not name.strip() or has_controls or len(name.encode()) > most_bytes:
        raise ValueError(f"must be printable text of 1 to {most_bytes} bytes")
    return name
