"""A controller's status for people: what is wrong, and then the rest by topic."""

from stillhook_tools.client.reports import CAUSES, Report, of_trolley

TOPICS = {
    "State": "crane state fault fault_axis source stop_cause zone at_rest last_fault moves",
    "Slew": "slew_deg target_deg velocity_rad_s stopping_distance_deg drive_ready drive_error "
    "brake forward_inhibit reverse_inhibit travel_watched endless",
    "Trolley": "radius_m target_radius_m trolley_m_s trolley_stopping_distance_m "
    "trolley_drive_ready trolley_drive_error trolley_brake outward_inhibit inward_inhibit",
    "Load": "rope_m load_still swing_rad radial_rad tangential_rad radial_lean_rad "
    "tangential_lean_rad sway_sensor outside_promise",
    "Cab": "enabled emergency manual dead_man stick trolley_stick slow_jog unshaped",
    "Table": "table_sha256 previous_sha256 fell_back table_problem signed_only correct_slew "
    "correct_sway table_lacks_gains",
}


def by_topic(status: Report) -> dict[str, Report]:
    """Each key once. Those of no topic are the board's own."""
    left = dict(status)
    topics = {
        topic: {key: left.pop(key) for key in keys.split() if key in left}
        for topic, keys in TOPICS.items()
    }
    return {topic: rows for topic, rows in (topics | {"Board": left}).items() if rows}


def problems(status: Report) -> list[str]:
    """Whole sentences with their remedies, the gravest first."""
    fault, rests, found = status["fault"], status["at_rest"], []
    if fault:
        text = of_trolley(fault) if status.get("fault_axis") else CAUSES.get(fault, "a fault")
        found.append(f"the fault {fault} is latched: {text}; then reset")
    present = {
        "emergency": status["emergency"],
        "not_enabled": not status["enabled"],
        "drive_fault": status["drive_ready"] is False,
        "sway_at_start": rests and status["load_still"] is False,
    }
    found += [CAUSES[cause] for cause, holds in present.items() if holds and cause != fault]
    if status.get("trolley_drive_ready") is False and not status.get("fault_axis"):
        found.append(of_trolley("drive_fault"))
    if not status["travel_watched"]:
        found.append("an axis does not know its place; check its encoder, or run stillhook home")
    if status["table_problem"]:
        found.append(f"the latest table was refused as {status['table_problem']}")
    elif status["state"] == "no_table":
        found.append("the board has no table, so it can only creep; flash one")
    if status.get("zone"):
        found.append(f"the zone {status['zone']!r} is in the way; go round it")
    return [f"{text[0].upper()}{text[1:]}." for text in found]
