"""Turn users' recordings into runs at the controller's tick."""

from stillhook.recordings.load import (
    load_cases,
    load_groups,
    load_runs,
    read_runs,
    recording_paths,
    write_run,
)
from stillhook.recordings.merging import merge
from stillhook.recordings.one_axis import slewing, trolleying

__all__ = [
    "load_cases",
    "load_groups",
    "load_runs",
    "merge",
    "read_runs",
    "recording_paths",
    "slewing",
    "trolleying",
    "write_run",
]
