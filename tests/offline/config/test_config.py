"""Configurations load as saved, or say what is wrong."""

import pytest

import stillhook
from stillhook.errors import ConfigError
from tests.support import write_config


def test_init_writes_a_valid_file_once(tmp_path):
    path = stillhook.init(tmp_path / "site")
    assert stillhook.load_config(path.parent).crane.name == "crane-1"
    path.write_text("mine")
    with pytest.raises(ConfigError, match="exists"):
        stillhook.init(tmp_path / "site")
    assert path.read_text() == "mine"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_as_windows_notepad_saves_it(tmp_path, encoding):
    path = write_config(tmp_path)
    clean = stillhook.load_config(path)
    path.write_bytes(("# 5° Süd\n" + path.read_text()).replace("\n", "\r\n").encode(encoding))
    assert stillhook.load_config(path) == clean


def test_a_name_in_an_unknown_code_page_is_not_guessed(tmp_path):
    path = write_config(tmp_path, crane={"name": "Süd"})
    path.write_bytes(path.read_text(encoding="utf-8").encode("cp1252"))
    with pytest.raises(ConfigError, match="save it as UTF-8"):
        stillhook.load_config(path)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"limits": {"sped_rad_s": 1}}, "limits.sped_rad_s; did you mean limits.speed_rad_s"),
        ({"grid": {"sway_rad": 1}}, "did you mean limits.sway_rad"),
        ({"limits": {"speed_rad_s": -1}}, "limits.speed_rad_s = -1: should be greater"),
        ({"limits": {"speed_rad_s": "0.1"}}, "should be a valid number"),
        ({"limits": {"sway_rad": float("nan")}}, "limits.sway_rad = nan"),
        ({"grid": {"step_deg": 7}}, "must divide the range of 60 degrees; 6.6666667 would"),
        ({"grid": {"to_deg": -40}}, "must exceed from_deg"),
        ({"planner": {"method": "best"}}, "'paper'"),
        ({"crane": {"name": ""}}, "printable text"),
    ],
)
def test_errors_name_key_and_remedy(tmp_path, changes, message):
    with pytest.raises(ConfigError, match=message):
        stillhook.load_config(write_config(tmp_path, **changes))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("[crane]\nrope_length_m = 1,5\n", "decimal point"),
        ('files = ["C:\\Users\\logs"]\n', "single quotes"),
        ("[crane]\nname = 'a'\n", "crane.rope_length_m is missing"),
    ],
)
def test_broken_files(tmp_path, text, message):
    (tmp_path / "crane.toml").write_text(text)
    with pytest.raises(ConfigError, match=message):
        stillhook.load_config(tmp_path)
