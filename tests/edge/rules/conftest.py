"""The bench, with the small crane and its table."""

import pytest

from tests.edge.rules.history import Player
from tests.support import small_with_trolley


@pytest.fixture(scope="session")
def player(small, tmp_path_factory):
    return Player(*small, tmp_path_factory.mktemp("board"), small_with_trolley)
