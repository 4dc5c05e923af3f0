"""Real Chromium, driven over the DevTools protocol on a pair of pipes, so that it needs no driver and no port."""

import itertools
import json
import os
import select
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
import pytest

FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--remote-debugging-pipe",
)
KEYS = {
    "Tab": 9,
    "Enter": 13,
    "PageUp": 33,
    "PageDown": 34,
    "Home": 36,
    "ArrowLeft": 37,
    "ArrowRight": 39,
    "ArrowDown": 40,
}
SHIFT = 8
PATIENCE = 120  # seconds
# Chromium reads its orders from descriptor 3 and answers on 4.
LAUNCH = "import os, sys; os.dup2(0, 3); os.dup2(1, 4); os.dup2(2, 1); os.execv(sys.argv[1], sys.argv[1:])"


class Page:
    """One tab. `events` holds what the browser has reported unasked."""

    def __init__(self, process):
        self.process, self.numbers, self.unread, self.events, self.session = process, itertools.count(1), b"", [], {}
        target = self.call("Target.createTarget", url="about:blank")
        self.session = self.call("Target.attachToTarget", **target, flatten=True)
        for domain in ("Page", "Runtime", "Network", "Log"):
            self.call(f"{domain}.enable")

    def call(self, method, **params):
        number = next(self.numbers)
        self.process.stdin.write(json.dumps({"id": number, "method": method, "params": params} | self.session).encode())
        self.process.stdin.write(b"\0")
        while (message := self._next()).get("id") != number:
            self.events.append(message)
        assert "error" not in message, message
        return message["result"]

    def wait_for(self, method, **params):
        while True:
            for event in self.events:
                if event["method"] == method and params.items() <= event["params"].items():
                    return event
            self.events.append(self._next())

    def _next(self):
        while b"\0" not in self.unread:
            assert select.select([self.process.stdout], [], [], PATIENCE)[0], "Chromium does not answer"
            chunk = self.process.stdout.read(1 << 20)
            assert chunk, "Chromium has gone"
            self.unread += chunk
        message, _, self.unread = self.unread.partition(b"\0")
        return json.loads(message)

    def open(self, path, width=1280, height=800, phone=False):
        self.call("Emulation.setDeviceMetricsOverride", width=width, height=height, deviceScaleFactor=1, mobile=phone)
        self.call("Emulation.setTouchEmulationEnabled", enabled=phone)
        self.events.clear()
        self.call("Page.navigate", url=path.resolve().as_uri())
        self.wait_for("Page.loadEventFired")

    def value(self, expression):
        answer = self.call("Runtime.evaluate", expression=expression, awaitPromise=True, returnByValue=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def text(self, selector):
        return self.value(f"document.querySelector({selector!r}).textContent")

    def point(self, selector, across=0.5, down=0.5):
        """The place in the window that lies at these shares of an element's width and height."""
        box = self.value(f"document.querySelector({selector!r}).getBoundingClientRect().toJSON()")
        return {"x": box["x"] + across * box["width"], "y": box["y"] + down * box["height"]}

    def drag(self, start, end):
        for kind, place in (("mousePressed", start), ("mouseMoved", end), ("mouseReleased", end)):
            self.call("Input.dispatchMouseEvent", type=kind, button="left", clickCount=1, **place)

    def show(self, selector):
        self.value(f"document.querySelector({selector!r}).scrollIntoView({{block: 'nearest'}})")

    def click(self, *where):
        self.show(where[0])
        self.drag(*[self.point(*where)] * 2)

    def tap(self, *where):
        self.show(where[0])
        self.value("void (window.tapped = new Promise((done) => addEventListener('click', () => setTimeout(done))))")
        self.touch("touchStart", self.point(*where))
        self.touch("touchEnd")
        self.value("tapped")

    def touch(self, kind, *fingers):
        self.call("Input.dispatchTouchEvent", type=kind, touchPoints=fingers)

    def swipe(self, start, end, resting_until="true"):
        """One finger lands, rests until an expression holds, moves, and stops before it lifts, so nothing coasts."""
        self.touch("touchStart", start)
        self.until(resting_until)
        for share in (0.3, 0.6, 1):
            self.touch("touchMove", {axis: start[axis] + share * (end[axis] - start[axis]) for axis in "xy"})
        self.call("Input.dispatchTouchEvent", type="touchEnd", touchPoints=[], timestamp=time.time() + 1)
        self.value("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")

    def until(self, expression):
        self.value(f"(async () => {{ while (!({expression})) await new Promise(requestAnimationFrame); }})()")

    def download(self, selector, folder, files=1):
        self.call("Browser.setDownloadBehavior", behavior="allow", downloadPath=str(folder), eventsEnabled=True)
        self.events[:] = [event for event in self.events if event["method"] != "Browser.downloadProgress"]
        self.click(selector)
        for _ in range(files):
            self.events.remove(self.wait_for("Browser.downloadProgress", state="completed"))

    def curves(self, plot, shape="polyline"):
        """The values that a plot of spectra shows, read off its own axis."""
        ticks = f"document.querySelectorAll('{plot} text.level')"
        labels = self.value(f"[...{ticks}].map((tick) => +tick.textContent)")
        heights = self.value(
            f"[...document.querySelectorAll('{plot} line.level')].map((line) => line.y1.baseVal.value)"
        )
        drawn = self.value(
            f"[...document.querySelectorAll('{plot} {shape}')].map((one) => [...one.points].map((p) => p.y))"
        )
        return np.interp(drawn, heights[::-1], labels[::-1])

    def assert_quiet(self):
        """No error, dialog or request to a network since the page was opened."""
        self.value("0")
        assert not {"Runtime.exceptionThrown", "Page.javascriptDialogOpening"} & {one["method"] for one in self.events}
        assert not [one for one in self.events if one["params"].get("entry", {}).get("level") == "error"]
        asked = [one["params"]["request"]["url"] for one in self.events if "request" in one["params"]]
        assert all(url.startswith(("file:", "blob:", "data:")) for url in asked)

    def press(self, *keys, modifiers=0):
        for key in keys:
            text = {"Enter": "\r"}.get(key, key if len(key) == 1 else "")
            event = {"key": key, "windowsVirtualKeyCode": KEYS.get(key, 0), "modifiers": modifiers}
            self.call("Input.dispatchKeyEvent", type="keyDown", text=text, **event)
            self.call("Input.dispatchKeyEvent", type="keyUp", **event)


@contextmanager
def chromium(profile):
    """A page in a browser with a new profile in this folder. Skips the test where there is none."""
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not program or os.name != "posix":
        pytest.skip("Chromium is not installed, or cannot be driven over pipes here")
    flags = [*FLAGS, f"--user-data-dir={profile}", *["--no-sandbox"] * (os.geteuid() == 0)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(
        [sys.executable, "-c", LAUNCH, program, *flags, "about:blank"], bufsize=0, **pipes
    ) as process:
        try:
            yield Page(process)
        finally:
            process.stdin.close()  # at which it quits
            try:
                process.wait(20)
            except subprocess.TimeoutExpired:
                process.kill()
