"""The live page in a real browser, on the virtual crane."""

import http.client
import json
import math
import shutil
import time
from contextlib import ExitStack
from types import SimpleNamespace
from urllib.parse import urlsplit

import numpy as np
import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

import stillhook
from stillhook.errors import CraneError
from stillhook_shared import protocol
from stillhook_tools import Crane, VirtualCrane, Watch
from stillhook_tools.client.link import Link
from stillhook_tools.watching import orders
from tests.support import FIXTURES, wait_until, write_config
from tests.tools.watching.browser import chromium

pytestmark = pytest.mark.slow

ZONE = {
    "name": "<img src=x onerror=a()>",
    "from_deg": -32,
    "to_deg": -29,
    "from_m": 1.45,
    "to_m": 1.5,
}


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as browser:
        yield browser


@pytest.fixture
def site(tmp_path, monkeypatch):
    """A busy test machine must not pass for a button that is let go."""
    monkeypatch.setattr(orders, "HOLD_S", 3.0)
    monkeypatch.setattr(orders, "SIGHT_S", 5.0)
    keys = {"heartbeat_s": 10, "keep_out": [ZONE]}
    path = write_config(tmp_path, trolley={}, controller=keys, simulation={"damping": 0.02})
    config = stillhook.load_config(path)
    table = shutil.copy(FIXTURES / "format-3-trolley.msgpack", tmp_path)
    with ExitStack() as stack:
        virtual = stack.enter_context(VirtualCrane(config, tmp_path / "port", speed=2))
        crane = stack.enter_context(Crane(virtual.link))
        crane.flash(table)

        def watch(control=True):
            return stack.enter_context(Watch(virtual.link, config=config, control=control)).url

        yield SimpleNamespace(virtual=virtual, crane=crane, watch=watch)


@pytest.fixture
def tab(browser, site):
    tab = browser.open(site.watch())
    tab.shows("idle", "#state")
    return tab


def live(url, origin=None):
    own = f"http://{urlsplit(url).netloc}"
    return connect(url.replace("http", "ws", 1) + "live", origin=origin or own, proxy=None)


def hold(page, press=1, **order):
    while "sent" not in (frame := json.loads(page.recv())):
        pass
    page.send(json.dumps({"press": press, "seen": time.monotonic()} | order))
    return frame


def moving(site):
    wait_until(lambda: site.crane.status()["velocity_rad_s"] > 0.02)


def assert_stops(site):
    wait_until(lambda: site.crane.status()["at_rest"])
    assert site.crane.log()[-1]["event"] == "stopped"
    assert site.crane.status()["fault"] is None


def test_a_held_button_moves_the_load_to_a_clicked_place(site, tab):
    tab.pick(-1.2 * math.sin(0.2), -1.2 * math.cos(0.2))
    tab.shows("The move takes about", "#aim")
    assert not site.crane.status()["moves"]
    tab.press("move")
    tab.shows("arrived", "#log")
    run = site.virtual.history()
    assert (run.slew[-1], run.radius[-1]) == pytest.approx((0.2, 1.2), abs=0.01)
    assert ZONE["name"] in tab.value("plan.textContent")
    assert tab.value("document.images.length") == 0
    tab.close()


@pytest.mark.parametrize("how", ["let go", "close the tab", "hide the tab", "stop"])
def test_the_crane_stops_when_you(browser, site, tab, how):
    tab.pick(-0.7, -1.25)
    where = tab.press("move")
    moving(site)
    {
        "let go": lambda: tab.mouse("Released", *where),
        "close the tab": tab.close,
        "hide the tab": lambda: browser.open("about:blank"),
        "stop": lambda: tab.key("Down", " "),
    }[how]()
    assert_stops(site)
    assert site.virtual.history().slew[-1] < 0.48


def test_a_fault_is_shown_in_words_and_reset_and_old_data_look_old(site, tab):
    site.virtual.emergency = True
    tab.shows("release the emergency stop", "#problems")
    site.virtual.emergency = False
    wait_until(lambda: not site.crane.status()["emergency"])
    tab.click("reset")
    tab.shows("idle", "#state")
    tab.key("Down", "ArrowUp")
    wait_until(lambda: site.crane.status()["trolley_m_s"] > 0.01)
    tab.key("Up", "ArrowUp")
    assert_stops(site)
    site.virtual._board.kill()
    tab.shows("No fresh data")
    tab.close()


def test_a_silent_page_stops_the_crane_and_its_press_never_counts_again(site, monkeypatch):
    monkeypatch.setattr(orders, "HOLD_S", 0.8)
    with live(site.watch()) as page:
        hold(page, kind="jog", slew=1)
        moving(site)
        assert_stops(site)
        for _ in range(10):
            hold(page, kind="jog", slew=1)
        page.send(json.dumps({"kind": "jog", "slew": 1, "press": 2, "seen": time.monotonic() - 9}))
        wait_until(lambda: "out of date" in page.recv())
    assert site.crane.status()["moves"] == 1


def test_to_let_go_does_not_stop_a_stick_that_has_taken_over(site):
    site.virtual.stick = 0.0
    with live(site.watch()) as page:
        hold(page, kind="move", degrees=25)
        moving(site)
        site.virtual.stick = -0.2
        wait_until(lambda: site.crane.status()["source"] == "stick")
        page.send('{"kind": "release"}')
    wait_until(lambda: site.crane.status()["velocity_rad_s"] < -0.01)
    assert site.crane.status()["state"] == "moving"


def test_without_control_it_only_watches_and_other_commands_share_the_port(site):
    with live(site.watch(control=False)) as page:
        hold(page, kind="jog", slew=1)
        wait_until(lambda: "only watches" in page.recv())
        assert site.crane.move(0.05)["moves"] == 1
    assert np.ptp(site.virtual.history().slew) == pytest.approx(0.05, abs=0.002)


def test_it_is_refused_without_the_token_or_from_elsewhere(browser, site):
    url = site.watch()
    parts = urlsplit(url)

    def status(path, **headers):
        connection = http.client.HTTPConnection(parts.netloc)
        connection.request("GET", path, headers=headers)
        return connection.getresponse().status

    assert [status(path) for path in (parts.path, "/", "/x/", parts.path + "../a")] == [
        200,
        403,
        403,
        404,
    ]
    assert status(parts.path, Host=f"other.example:{parts.port}") == 403
    for wrong in ((url, "http://127.0.0.1:1"), (f"http://{parts.netloc}/x/",)):
        with pytest.raises(InvalidStatus, match="403"):
            live(*wrong)
    other = browser.open(f"http://localhost:{parts.port}/")
    other.shows("Use the whole address")
    other.call("Page.setBypassCSP", enabled=True)
    other.call("Page.reload")
    other.shows("Use the whole address")
    opening = f"const s = new WebSocket('{url.replace('http', 'ws', 1)}live');"
    ends = "s.onopen = () => end('open'); s.onerror = () => end('refused')"
    assert other.value(f"new Promise(end => {{{opening} {ends}}})") == "refused"
    other.close()


def test_status_puts_what_is_wrong_first_and_keeps_every_key(cli, site):
    site.virtual.emergency = True
    wait_until(lambda: site.crane.status()["fault"])
    text = cli("status", "--port", site.virtual.link)
    assert text.startswith("The fault emergency is latched")
    assert all(text.count(f"\n  {key} ") == 1 for key in site.crane.status())


def test_a_move_is_stopped_though_the_boards_answers_are_lost(site, monkeypatch):
    exchange, deaf = Link._exchange, set()

    def lose_answers(link, *args):
        answer = exchange(link, *args)
        return None if deaf and link is not site.crane._link else answer

    monkeypatch.setattr(Link, "_exchange", lose_answers)
    with live(site.watch()) as page:
        hold(page, kind="move", degrees=28, radius_m=1.0)
        moving(site)
        deaf.add(True)
        page.send('{"kind": "release"}')
        assert_stops(site)


def test_a_start_that_the_board_puts_off_is_dropped_when_you_let_go(site, monkeypatch):
    request, tries = Link.request, []

    def put_off(link, kind, *args, **keys):
        if kind & ~protocol.WITH_TROLLEY == protocol.MOVE:
            tries.append(time.monotonic())
            raise CraneError("watching", "the board is still watching the load")
        return request(link, kind, *args, **keys)

    monkeypatch.setattr(Link, "request", put_off)
    with live(site.watch()) as page:
        hold(page, kind="move", degrees=20)
        wait_until(lambda: tries)
        page.send('{"kind": "release"}')
        wait_until(lambda: json.loads(page.recv())["sent"] > tries[-1] + 1)
