"""Fixtures and settings that every test folder uses."""

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from benchmarks import common
from benchmarks.closed_loop import built_table
from stillhook_tools.cli import main
from tests.support import TOWER, make_config

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keep tests out of the user's model cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("STILLHOOK_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session", autouse=True)
def one_thread():
    """Tests already run on every core."""
    import scipy.linalg  # noqa: F401 - Its BLAS must be loaded to be limited.

    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def lab():
    """The folder with the laboratory recordings."""
    try:
        return common.reference("lab-crane")
    except common.Skipped as reason:
        pytest.skip(str(reason))


@pytest.fixture(scope="session")
def tower(private_cache):
    """A simulated tower's configuration, and the table that is built for it."""
    config = make_config(**TOWER)
    return config, built_table(config)


@pytest.fixture(scope="session")
def small(private_cache):
    """The same for the small crane of most tests."""
    config = make_config()
    return config, built_table(config)


@pytest.fixture
def cli(capsys, monkeypatch):
    """Run the command in this process; returns what it printed, and checks its exit code."""

    def run(*arguments, code=0):
        monkeypatch.setattr("sys.argv", ["stillhook", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        printed = capsys.readouterr()
        assert stop.value.code == code, printed.out + printed.err
        return printed.err if code else printed.out

    return run
