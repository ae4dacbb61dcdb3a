"""The default port, a move by an angle, and arguments in the wrong order."""

import math

import numpy as np
import pytest

import stillhook
from stillhook_tools import Crane, VirtualCrane
from stillhook_tools.cli.controller import _further
from tests.support import FIXTURES, write_config

TABLE = FIXTURES / "format-3-trolley.msgpack"


@pytest.mark.slow
def test_moves_by_an_angle_add_up_on_the_port_of_the_environment(cli, tmp_path, monkeypatch):
    keys = {"trolley": {}, "controller": {"heartbeat_s": 10}, "simulation": {"damping": 0.02}}
    config = stillhook.load_config(write_config(tmp_path, **keys))
    with VirtualCrane(config, tmp_path / "port", speed=5) as virtual, Crane(virtual.link) as crane:
        monkeypatch.setenv("STILLHOOK_PORT", str(virtual.link))
        cli("flash", TABLE)
        for by in ("10", "-4"):
            crane.await_still_load(30)
            cli("move", "--by", by)
        assert np.degrees(virtual.history().slew[-1]) == pytest.approx(6, abs=0.2)
    assert "leave out --to" in cli("move", "--by", "1", "--to", "2", code=2)


@pytest.mark.parametrize(
    ("by", "target", "way"), [(20, -170, "shorter"), (200, 10, "forward"), (-200, -30, "backward")]
)
def test_an_endless_crane_goes_the_way_of_the_sign(by, target, way):
    status = {"at_rest": True, "slew_deg": 170, "endless": True}
    assert _further(status, math.radians(by)) == (pytest.approx(math.radians(target)), way)
    with pytest.raises(stillhook.StillhookError, match="at rest"):
        _further(status | {"at_rest": False}, 0.1)


def test_a_table_in_the_place_of_the_configuration_is_not_printed(cli, tmp_path):
    text = cli("prove", TABLE, write_config(tmp_path), "--port", tmp_path / "none", code=1)
    assert "the table comes second" in text
    assert text.strip().isprintable()
