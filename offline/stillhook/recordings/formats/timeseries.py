"""Read MATLAB's `timeseries` objects through mat-io, as structs of a time and its data."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from stillhook.recordings.formats.limits import MAX_ROWS, refuse_over
from stillhook.recordings.labels import si_factor


def load_timeseries(path: Path, data: bytes) -> dict[str, Any]:
    """By the name of each variable or field. Without the library, there are none."""
    try:
        from matio import load_from_mat
    except ImportError:
        return {}
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder) / "copy.mat").write_bytes(data)
        variables = load_from_mat(str(copy), raw_data=True)
    found = (pair for name, value in variables.items() for pair in _series(name, value))
    return {name: _struct(path, fields) for name, fields in found}


def _series(name: str, value: Any) -> Iterator[tuple[str, dict[str, Any]]]:
    if getattr(value, "classname", "") == "timeseries" and isinstance(value.properties, dict):
        yield name, value.properties
    elif isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _series(field, value[field].item())


def _struct(path: Path, fields: dict[str, Any]) -> dict[str, Any]:
    """An even clock is stored as its start and its step."""
    clock, values = fields["TimeInfo"].properties, np.squeeze(fields["Data_"])
    time = max(np.ravel(fields.get("Time_", ())), np.ravel(clock.get("Time_", ())), key=len)
    if not time.size:
        refuse_over(path, count := int(clock["Length"].item()), MAX_ROWS, "rows")
        time = np.sum(clock["Start_"]) + np.sum(clock["Increment_"]) * np.arange(count)
    seconds = time * (si_factor("time", _unit(clock)) or 1)
    signal = {"values": values, "unit": _unit(fields["DataInfo"].properties)}
    return {"time": seconds, "signals": signal}


def _unit(info: dict[str, Any]) -> str:
    unit = info.get("Units")
    return "".join(map(str, unit.flat)) if isinstance(unit, np.ndarray) else ""
