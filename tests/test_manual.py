"""The manual's links lead somewhere, and its reference names all that the code has."""

import re
from pathlib import Path
from typing import get_args

import pytest
import typer
from pydantic import BaseModel

from stillhook.config import Config
from stillhook_tools.cli import app
from stillhook_tools.client.reports import CAUSES

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def prose(page):
    return re.sub(r"(?s)```.*?```", "", page.read_text("utf-8"))


def anchors(page):
    titles = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def keys(kind):
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        for name, field in kind.model_fields.items():
            yield field.alias or name
            yield from keys(field.annotation)
    for part in get_args(kind):
        yield from keys(part)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_every_command_is_listed():
    listed = re.findall(r"`([a-z-]+)", prose(ROOT / "docs" / "commands.md"))
    assert not set(typer.main.get_command(app).commands) - set(listed)


@pytest.mark.parametrize(
    "names", [set(keys(Config)) - {"path"}, set(CAUSES)], ids=["keys", "faults"]
)
def test_the_manual_names_all(names):
    words = re.findall(r"\w+", " ".join(page.read_text("utf-8") for page in PAGES))
    assert names
    assert not names - set(words)
