"""A real Chromium, worked through its debugging protocol with real mouse and key events."""

import base64
import json
import os
import shutil
import signal
import subprocess
from contextlib import contextmanager

import pytest
from websockets.sync.client import connect

from tests.support import wait_until

FLAGS = (
    "headless disable-gpu disable-quic no-first-run disable-background-networking no-sandbox "
    "disable-component-update disable-sync remote-debugging-port=0"
)


@contextmanager
def chromium(folder):
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program and not os.environ.get("CI"):
        pytest.skip("chromium is not on PATH")
    command = [program, *(f"--{flag}" for flag in FLAGS.split()), f"--user-data-dir={folder}"]
    process = subprocess.Popen(command, stderr=subprocess.DEVNULL, start_new_session=True)
    try:
        note = folder / "DevToolsActivePort"
        wait_until(lambda: note.exists() and len(note.read_text().split()) == 2)
        with connect(
            "ws://127.0.0.1:{}{}".format(*note.read_text().split()), max_size=None, proxy=None
        ) as line:
            yield Browser(line)
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()


class Browser:
    def __init__(self, line):
        self._line, self._count = line, 0

    def call(self, method, session=None, **params):
        self._count += 1
        message = {"id": self._count, "method": method, "params": params}
        self._line.send(json.dumps(message | ({"sessionId": session} if session else {})))
        while (answer := json.loads(self._line.recv(60))).get("id") != self._count:
            pass
        return answer["result"]

    def open(self, url, width=1200, height=900):
        return Tab(self, url, width, height)


class Tab:
    def __init__(self, browser, url, width, height):
        self._browser = browser
        self._id = browser.call("Target.createTarget", url="about:blank")["targetId"]
        self._session = browser.call("Target.attachToTarget", targetId=self._id, flatten=True)[
            "sessionId"
        ]
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.call("Emulation.setDeviceMetricsOverride", **size)
        self.call("Page.navigate", url=url)

    def call(self, method, **params):
        return self._browser.call(method, self._session, **params)

    def value(self, script):
        answer = self.call(
            "Runtime.evaluate", expression=script, returnByValue=True, awaitPromise=True
        )
        return answer["result"].get("value")

    def shows(self, text, selector="body"):
        script = f"document.querySelector('{selector}')?.innerText"
        wait_until(lambda: text in (self.value(script) or ""))

    def mouse(self, kind, x, y):
        self.call(
            "Input.dispatchMouseEvent", type=f"mouse{kind}", x=x, y=y, button="left", clickCount=1
        )

    def press(self, name):
        """Returns where the button is."""
        box = self.value(f"document.getElementById('{name}').getBoundingClientRect().toJSON()")
        middle = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        self.mouse("Pressed", *middle)
        return middle

    def click(self, name):
        self.mouse("Released", *self.press(name))

    def pick(self, x, y):
        """Click a place of the picture, in metres to the right and downward."""
        script = f"new DOMPoint({x}, {y}).matrixTransform(plan.getScreenCTM()).toJSON()"
        point = self.value(script)
        for kind in ("Pressed", "Released"):
            self.mouse(kind, point["x"], point["y"])
        wait_until(lambda: not self.value("move.disabled"))

    def key(self, kind, key):
        self.call("Input.dispatchKeyEvent", type=f"key{kind}", key=key)

    def screenshot(self):
        return base64.b64decode(self.call("Page.captureScreenshot")["data"])

    def close(self):
        self._browser.call("Target.closeTarget", targetId=self._id)
