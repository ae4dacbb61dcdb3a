"""Which loads and radii a table covers, and why."""

from collections.abc import Mapping, Sequence
from typing import Any

from stillhook.config.cases import Case, amount


def stored_lifts(cases: Sequence[Case]) -> list[dict[str, float | None]]:
    lifts = dict.fromkeys(case.lift for case in cases)
    return [{"load_kg": load, "tip_radius_m": radius} for radius, load in lifts]


def covers(content: Mapping[str, Any]) -> dict[str, Any]:
    """From a table's content. One without `lifts` was made for the one case of its recordings."""
    stored = content.get("lifts") or [{"load_kg": None, "tip_radius_m": None}]
    lifts = [
        {
            key: None if lift[key] is None else float(lift[key])
            for key in ("load_kg", "tip_radius_m")
        }
        for lift in stored
    ]
    twists = any(model.get("twist") for model in content.get("models", []))
    smaller = len(lifts) > 1 or not twists
    return {
        "lifts": lifts,
        "smaller_radius": smaller,
        "loads": _loads(lifts, twists),
        "radii": _radii(lifts, twists, smaller),
    }


def _loads(lifts: Sequence[Mapping[str, float | None]], twists: bool) -> str:
    loads = sorted({load for lift in lifts if (load := lift["load_kg"]) is not None})
    others = (
        "Any other swings at another period, as the jib twists."
        if twists
        else "No twist was found, but another load may show one, or hang at another length."
    )
    if len({lift["load_kg"] for lift in lifts}) == 1:
        only = f"{loads[0]:g} kg" if loads else "The recorded load (state load_kg to name it)"
        return f"{only}. {others}"
    if len({lift["tip_radius_m"] for lift in lifts}) == 1 and len(loads) == len(lifts):
        return f"{loads[0]:g} to {loads[-1]:g} kg. {others}"
    cases = "; ".join(
        f"{amount(lift['load_kg'], 'kg', 'load')} at {amount(lift['tip_radius_m'], 'm', 'radius')}"
        for lift in lifts
    )
    return f"{cases}; and what lies on a straight line between any of these. {others}"


def _radii(lifts: Sequence[Mapping[str, float | None]], twists: bool, smaller: bool) -> str:
    radii = {lift["tip_radius_m"] for lift in lifts}
    largest = "the recorded radius" if None in radii else f"{max(filter(None, radii)):g} m"
    if len(radii) > 1 and len({lift["load_kg"] for lift in lifts}) > 1:
        largest += ", and for each load no further out than its case"
    if not smaller:
        return (
            f"Only {largest}. A smaller radius is not covered: there the load twists the jib less, "
            "and swings more quickly across the boom. Record a light load too, and it is."
        )
    why = "sway shrinks in proportion, and the period stays"
    if twists:
        why = (
            "sway shrinks in proportion, and moves are verified for the lesser twist too. That "
            "holds for a trolley; luffing changes the jib itself, so record such radii"
        )
    return f"Up to {largest}; further out it sways more. A smaller radius is covered: {why}."


def covers_radii(from_m: float, to_m: float, **_: float) -> dict[str, Any]:
    """What a trolley changes of `covers`."""
    radii = (
        f"{from_m:g} to {to_m:g} m. Moves are verified from every radius that they can start at."
    )
    return {"smaller_radius": True, "radii": radii}
