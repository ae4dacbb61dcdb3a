"""The names and units that people give to channels."""

import functools
import math
import re
import unicodedata
from collections.abc import Mapping

_ALIASES = {
    "time": "time t timestamp datetime clock seconds elapsed elapsedtime tout",
    "epoch": "epoch unixtime",
    "velocity": "velocity vel speed command cmd omega dtheta4 theta4dot thetadot4 dth4 "
    "slewvelocity slewrate slewspeed velocitycommand speedcommand",
    "radial": "radial theta1 th1 radialsway swayradial radialangle",
    "tangential": "tangential theta2 th2 tangentialsway swaytangential tangentialangle",
    "slew": "slew theta4 th4 slewangle slewing slewingangle slewposition",
    "trolley": "trolley trolleyms trolleyspeed trolleyvelocity trolleycommand",
    "radius": "radius radiusm trolleyposition trolleyradius",
}
_CHANNEL_OF = {alias: channel for channel, names in _ALIASES.items() for alias in names.split()}


def _spelled(*kinds: tuple[str, float]) -> dict[str, float]:
    return {name: factor for names, factor in kinds for name in names.split()}


_TIME = _spelled(
    ("s sec secs second seconds", 1),
    ("ms msec millis milliseconds", 1e-3),
    ("us μs usec micros microseconds", 1e-6),
    ("ns", 1e-9),
    ("min minutes", 60),
    ("days", 86_400),
)
_ANGLE = _spelled(
    ("rad radian radians", 1), ("mrad", 1e-3), ("deg ° degree degrees", math.pi / 180)
)
_PER_TIME = (("/s", 1), ("/sec", 1), ("ps", 1), ("s-1", 1), ("/min", 60))
_SPEED = {
    angle + per: factor / seconds for angle, factor in _ANGLE.items() for per, seconds in _PER_TIME
} | {"rpm": math.tau / 60, "dps": math.pi / 180}

_LENGTH = _spelled(("m metre metres meter meters", 1), ("cm", 0.01), ("mm", 1e-3))
_TROLLEY_SPEED = {
    length + per: factor / seconds
    for length, factor in _LENGTH.items()
    for per, seconds in _PER_TIME
}
# For each channel: its units, and some of them for a message. The first of those is SI.
_UNITS = {
    **dict.fromkeys(("time", "epoch"), (_TIME, "s, ms or us")),
    **dict.fromkeys(("radial", "tangential", "slew"), (_ANGLE, "rad, mrad or deg")),
    "velocity": (_SPEED, "rad/s, deg/s or rpm"),
    "trolley": (_TROLLEY_SPEED, "m/s, m/min or mm/s"),
    "radius": (_LENGTH, "m, cm or mm"),
}
# A look-alike, and the degree sign of UTF-8 and of East Asian code pages when read as Windows-1252.
_DEGREE_SIGNS = re.compile(
    "|".join(
        ["\N{MASCULINE ORDINAL INDICATOR}"]
        + [
            "°".encode(page).decode("cp1252", errors="replace")
            for page in ("utf-8", "gbk", "cp932", "cp949", "cp950")
        ]
    )
)
_BRACKETED = re.compile(r"(.*?)([(\[{](?:[^()\[\]{}]|\([^()]*\))*[)\]}])\s*")
# Brackets that say nothing of the signal: nothing at all, a date, a time of day, a PLC's address.
_REMARK = re.compile(r"|.*(\d[./-]\d\d?[./-]\d\d|\d:\d\d:\d).*|utc|%[a-z]+\d[\w.:]*")
# Brackets that tell signals apart. Any other word may be a unit, and is never passed over.
_QUALIFIER = re.compile(
    r"\d+([,;:] ?\d+)*|:, ?\d+|[xyz]|(ch|channel|axis|cam|camera) ?\d*|radial|tangential|slew"
    r"|ref|reference|set|setpoint|cmd|command|act|actual|measured|filtered|soll|ist"
)
_WORD = re.compile(r"[^\W_]+|°")


def _plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", _DEGREE_SIGNS.sub("°", text))
    return text.casefold().replace("θ\u0307", "dtheta").replace("θ", "theta").strip()


@functools.lru_cache(maxsize=4096)
def _key(text: str) -> str:
    return "".join(_WORD.findall(_plain(text)))


def bare_unit(text: str) -> str:
    """A unit without brackets or spaces; empty for a placeholder such as a dash."""
    unit = _plain(text).strip("()[]{} -").removeprefix("in ")
    if unit == "none":
        return ""
    return (
        re.sub(r"[\s_]+(per[\s_]+)?(?=s$|sec$|min$)", "/", unit).replace("//", "/").replace(" ", "")
    )


def si_factor(channel: str, unit: str) -> float | None:
    """What turns the channel's values into SI; None if the unit is not one of its kind."""
    return _UNITS[channel][0].get(bare_unit(unit))


def is_unit(text: str) -> bool:
    """Whether a time, an angle or a slewing speed can have this unit."""
    return any(bare_unit(text) in table for table in (_TIME, _ANGLE, _SPEED))


def usual_units(channel: str) -> str:
    """For messages."""
    return _UNITS[channel][1]


def si_unit(channel: str) -> str:
    return usual_units(channel).partition(",")[0]


@functools.lru_cache(maxsize=4096)
def split_label(label: str) -> tuple[str, str]:
    """The comparable name in a label, and its unit: in brackets, or a known one as a suffix."""
    text, qualifiers = _plain(label[:200]), ""
    while match := _BRACKETED.fullmatch(text):
        text, inside = match[1].rstrip(), match[2][1:-1].strip()
        if _QUALIFIER.fullmatch(inside):
            qualifiers = _key(inside) + qualifiers
        elif not _REMARK.fullmatch(inside) and bare_unit(inside):
            name, earlier = split_label(text) if _BRACKETED.fullmatch(text) else (_key(text), "")
            if earlier and not is_unit(earlier):
                name, earlier = name + _key(earlier), ""
            return name + qualifiers, f"{earlier} {bare_unit(inside)}".strip()
    for gap in re.finditer(r"(?:[\s_/,.:-]+(?:in[\s_]+)?|(?=°))", text):
        unit = bare_unit(text[gap.end() :])
        if gap.start() and is_unit(unit):
            return _key(text[: gap.start()]) + qualifiers, unit
    return _key(text) + qualifiers, ""


def channel_of(label: str, names: Mapping[str, str]) -> str | None:
    """The channel that a label stands for. `names` overrides the aliases."""
    name, _ = split_label(label)
    for channel, given in names.items():
        given_name, given_unit = split_label(given)
        if _key(given) == _key(label) or (name and given_name == name and not given_unit):
            return channel
    alias = _CHANNEL_OF.get(name)
    return None if alias in names else alias


def may_be_channel(label: str, names: Mapping[str, str]) -> str | None:
    """Like `channel_of`, but a channel's own name counts even where `names` gives it another."""
    name, _ = split_label(label)
    return channel_of(label, names) or (name if name in _ALIASES else None)
