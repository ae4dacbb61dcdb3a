"""Load `crane.toml` with errors that a person can act on, and write a first one."""

import difflib
import re
import tomllib
import typing
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from stillhook.config import Config
from stillhook.config.trolley_wiring import in_metres
from stillhook.errors import ConfigError
from stillhook.files import decode, marked_encoding, read_bytes, write_atomically

MAX_CONFIG_BYTES = 2**20
CONFIG_NAME = "crane.toml"


def load_config(path: str | Path) -> Config:
    """Read and validate a configuration; a folder stands for its `crane.toml`."""
    path = Path(path)
    if path.is_dir():
        path /= CONFIG_NAME
    content = _parse(path)
    if "path" in content:
        raise ConfigError(f"{path}: unknown key path; did you mean recordings.files?")
    try:
        return Config.model_validate({**content, "path": path})
    except ValidationError as error:
        problems = "".join(f"\n  {_explain_for_its_axis(problem)}" for problem in error.errors())
        raise ConfigError(f"{path} cannot be used:{problems}") from None


def init(folder: str | Path) -> Path:
    """Write a commented `crane.toml` into `folder`, never over an existing one."""
    path = Path(folder) / CONFIG_NAME
    if path.exists():
        raise ConfigError(f"{path} exists and is left as it is; edit it or name another folder")
    write_atomically(path, template().encode())
    return path


def template() -> str:
    """The text that `init` writes."""
    return resources.files(__package__).joinpath(CONFIG_NAME).read_text(encoding="utf-8")


def _parse(path: Path) -> dict[str, Any]:
    data = read_bytes(path, MAX_CONFIG_BYTES, ConfigError)
    text = decode(data)
    if "\0" in text:
        raise ConfigError(
            f"{path} is not a text file, so it is no configuration; name {CONFIG_NAME} here. "
            "Where a command takes a table too, the table comes second"
        )
    try:
        content = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ConfigError(f"{path} is not valid TOML: {error}{_hint(text, error)}") from None
    if marked_encoding(data) is None and not repr(content).isascii():
        raise ConfigError(
            f"{path} has accented text in a value, and its code page cannot be told from the "
            "file; save it as UTF-8"
        )
    return content


def _hint(text: str, error: Exception) -> str:
    place = re.search(r"at line (\d+)", str(error))
    if not place:
        return "; check that quotes and brackets are closed"
    line = text.split("\n")[int(place[1]) - 1].strip()
    remedy = "write it as key = value, with text in straight quotes"
    if "twice" in str(error) or "overwrite" in str(error):
        remedy = "keep one of the two, or join them"
    elif not line.partition("#")[0].isascii():
        remedy = "type its spaces, quotes and signs again as plain ones, and save the file as UTF-8"
    elif "\\" in line:
        remedy = "write paths with / or in 'single quotes'"
    elif re.search(r"=\s*-?\d+,\d", line):
        remedy = "write numbers with a decimal point"
    return f"\n  {line}\n  {remedy}"


def _explain_for_its_axis(problem: Mapping[str, Any]) -> str:
    text, is_trolleys = _explain(problem), problem["loc"][:2] == ("controller", "trolley")
    return in_metres(text) if is_trolleys else text


def _explain(problem: Mapping[str, Any]) -> str:
    place = problem["loc"]
    key = ".".join(str(part) for part in place)
    if problem["type"] == "extra_forbidden":
        return f"unknown key {key}; {_nearest(place)}"
    if problem["type"] == "missing":
        return f"{key} is missing; add it (`stillhook init` writes an example)"
    message = problem["msg"].removeprefix("Value error, ").removeprefix("Input ")
    if isinstance(problem["input"], dict):
        return f"{key}: {message}" if key else str(message)
    return f"{key} = {problem['input']!r}: {message}"


def _known_keys(model: type[BaseModel], prefix: str = "") -> list[str]:
    keys = []
    for name, field in model.model_fields.items():
        if not field.exclude:
            keys.append(prefix + name)
        for kind in (field.annotation, *typing.get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                keys += _known_keys(kind, f"{prefix}{name}.")
    return keys


def _nearest(place: tuple[int | str, ...]) -> str:
    *sections, name = (part for part in place if isinstance(part, str))

    def likeness(key: str) -> float:
        *home, last = key.split(".")
        return difflib.SequenceMatcher(None, name.lower(), last).ratio() + 0.2 * (home == sections)

    return f"did you mean {max(_known_keys(Config), key=likeness)}?"
