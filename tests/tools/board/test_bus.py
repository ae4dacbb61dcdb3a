"""Modbus wirings that cannot work are refused before anything is installed."""

import re
import tomllib
from pathlib import Path

import pytest
from pydantic import ValidationError

from benchmarks.board import WIRING, wired
from stillhook.errors import ConfigError
from stillhook_tools.board.settings import board_settings
from tests.support import make_config

ROPE = {"rope_register": 9, "rope_per_m": 1000}


def settings(controller=(), **keys):
    return board_settings(wired(make_config(), modbus=WIRING["modbus"] | keys, **dict(controller)))


@pytest.mark.parametrize(
    ("baud", "fits", "too_long"), [(19_200, 0.011, 0.012), (115_200, 0.019, 0.02)]
)
def test_a_write_and_a_read_must_fit_a_tick(baud, fits, too_long):
    settings(baud=baud, reply_delay_s=fits, reply_timeout_s=0.03)
    with pytest.raises(
        ConfigError, match=r"a write takes .* ms and a read .* ms, which is 5\d\.\d ms"
    ):
        settings(baud=baud, reply_delay_s=too_long, reply_timeout_s=0.03)


def test_the_reply_delay_follows_the_timeout_unless_it_is_given():
    settings(baud=19_200)
    settings(reply_timeout_s=0.2, reply_delay_s=0.002)
    with pytest.raises(ConfigError, match="replies after 133 ms"):
        settings(reply_timeout_s=0.2)


def test_the_feedback_timeout_must_suit_a_bus_with_one_read_a_tick():
    assert settings(baud=19_200, **ROPE)["feedback_timeout_ms"] == 300
    assert settings(reply_delay_s=0.002, **ROPE)["feedback_timeout_ms"] == 200
    with pytest.raises(ConfigError, match=r"feedback_timeout_s to 0\.3"):
        settings({"feedback_timeout_s": 0.2}, baud=19_200, **ROPE)


def test_an_unsigned_reference_has_twice_the_range():
    words = {"control_register": 0, "stop_word": 1, "forward_word": 18, "reverse_word": 34}
    settings(reference_per_rad_s=385_000, **words)
    with pytest.raises(ConfigError, match="exceeds 65535"):
        settings(reference_per_rad_s=386_000, **words)
    with pytest.raises(ConfigError, match="exceeds 32767"):
        settings(reference_per_rad_s=193_000)


def test_a_position_must_not_wrap_faster_than_it_is_read():
    assert settings(position_wraps_at=170_002)["needs_homing"]
    with pytest.raises(ConfigError, match="85000 counts"):
        settings(position_wraps_at=170_000)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"forward_word": 1}, "all or none of forward_word, reverse_word"),
        ({"forward_word": 1, "reverse_word": 2}, "need control_register"),
        ({"control_register": 0, "stop_word": 1}, "need run_words"),
        ({"reset_word": 128}, "need control_register"),
        ({"position_restarts": True, "position_offset_deg": 5.0}, "stillhook home"),
        ({"position_words": 1, "position_wraps_at": 70_000}, "must be 65536"),
        ({"reply_delay_s": 0.02}, "reply_timeout_s is shorter"),
    ],
)
def test_keys_that_contradict_each_other(keys, message):
    with pytest.raises(ValidationError, match=message):
        settings(**keys)


def test_the_manuals_example_is_a_board():
    page = (Path(__file__).parents[3] / "docs" / "modbus.md").read_text(encoding="utf-8")
    keys = tomllib.loads(re.search(r"(?s)```toml\n(.*?)```", page)[1])["controller"]["modbus"]
    assert board_settings(wired(make_config(), modbus=keys))["modbus"]["reset_word"] == 0x80
