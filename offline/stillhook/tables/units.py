"""A rope length as tables and controllers take it."""

from stillhook.errors import StillhookError


def millimetres(rope_m: float) -> int:
    if not 0.001 <= rope_m <= 1000:
        raise StillhookError(f"{rope_m} m is no rope length; give it in metres, such as 1.5")
    return round(rope_m * 1000)
