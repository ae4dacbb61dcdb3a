"""What hung on the crane, and where, while a group of runs was recorded."""

import math
from collections.abc import Iterable
from typing import NamedTuple


class Case(NamedTuple):
    """None is a value that the configuration does not state."""

    rope_length_m: float
    tip_radius_m: float | None = None
    load_kg: float | None = None

    @property
    def lift(self) -> tuple[float | None, float | None]:
        """All but the rope."""
        return self.tip_radius_m, self.load_kg

    @property
    def order(self) -> tuple[float, float, float]:
        load = -1.0 if self.load_kg is None else self.load_kg
        return self.rope_length_m, self.tip_radius_m or 0.0, load

    def named_among(self, cases: Iterable["Case"]) -> str:
        """By what sets it apart from the others."""
        rope, radius, load = (len(set(values)) > 1 for values in zip(*cases, strict=True))
        parts = [f"{self.rope_length_m:g} m"] * rope
        parts += [amount(self.load_kg, "kg", "load")] * load
        parts += [amount(self.tip_radius_m, "m radius", "radius")] * radius
        return ", ".join(parts)

    def nearest(self, cases: Iterable["Case"]) -> "Case":
        """By rope first. Of those, this very lift, or else the furthest out and the heaviest."""

        def distance(case: Case) -> tuple[float, bool, float, float]:
            rope, radius, load = case.order
            return abs(math.log(rope / self.rope_length_m)), case.lift != self.lift, -radius, -load

        return min(cases, key=distance)


def amount(value: float | None, unit: str, name: str) -> str:
    return f"an unstated {name}" if value is None else f"{value:g} {unit}"
