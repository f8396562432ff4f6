"""Headless Chromium, driven over a pipe with its DevTools protocol. It opens no port."""

import itertools
import json
import os
import select
import subprocess

_FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-back-forward-cache",
    "--disable-extensions",
    # These only save processor time: there is no new process for each page, and no emulated GPU.
    "--process-per-site",
    "--disable-software-rasterizer",
    "--disable-features=RenderDocument,SpareRendererForSitePerProcess,WebUIOmniboxPopup,"
    "WebUIOmniboxAimPopup,PreloadTopChromeWebUI,InitialWebUI",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--remote-debugging-pipe",
)
_KEYS = {"Tab": 9, "Enter": 13, "End": 35, "Home": 36, "ArrowLeft": 37, "ArrowRight": 39}
_PATIENCE_SECONDS = 120


class Browser:
    def __init__(self, program, profile):
        flags = [*_FLAGS, f"--user-data-dir={profile}", *["--no-sandbox"] * (os.geteuid() == 0)]
        # Chromium reads commands from descriptor 3 and answers on 4.
        command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null', "sh", program, *flags]
        self._process = subprocess.Popen(
            [*command, "about:blank"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            bufsize=0,
        )
        self._numbers, self._unread, self._session, self.events = itertools.count(), b"", {}, []
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", flatten=True, **target)
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.call(f"{domain}.enable")
        self.resize(1340, 900)

    def call(self, method, **parameters):
        number = next(self._numbers)
        message = {"id": number, "method": method, "params": parameters, **self._session}
        self._process.stdin.write(json.dumps(message).encode() + b"\0")
        while (answer := self._receive()).get("id") != number:
            pass
        assert "error" not in answer, answer
        return answer["result"]

    def _receive(self):
        while b"\0" not in self._unread:
            assert select.select([self._process.stdout], [], [], _PATIENCE_SECONDS)[0], "no answer"
            data = self._process.stdout.read(1 << 20)
            assert data, "the browser has died"
            self._unread += data
        text, _, self._unread = self._unread.partition(b"\0")
        message = json.loads(text)
        if "method" in message:
            self.events.append(message)
        return message

    def resize(self, width, height):
        metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.call("Emulation.setDeviceMetricsOverride", **metrics)

    def open(self, path):
        self.events.clear()
        self.call("Page.navigate", url=path.absolute().as_uri())
        self._await("file:")

    def leave_and_go_back(self):
        """The page is loaded afresh, as it is when the browser has not kept it."""
        history = self.call("Page.getNavigationHistory")
        self.call("Page.navigate", url="about:blank")
        self._await("about:")
        entry = history["entries"][history["currentIndex"]]
        self.call("Page.navigateToHistoryEntry", entryId=entry["id"])
        self._await("file:")

    def _await(self, scheme):
        while not self.value(
            f"location.protocol == '{scheme}' && document.readyState == 'complete'"
        ):
            self._receive()

    def value(self, expression):
        """Of a JavaScript expression, awaited."""
        answer = self.call(
            "Runtime.evaluate", expression=expression, returnByValue=True, awaitPromise=True
        )
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def each(self, selector, expression="node.textContent"):
        nodes = f"[...document.querySelectorAll({json.dumps(selector)})]"
        return self.value(f"Promise.all({nodes}.map(async (node) => {expression}))")

    def press(self, key):
        about = {"key": key, "windowsVirtualKeyCode": _KEYS[key], "text": "\r" * (key == "Enter")}
        for kind in ("keyDown", "keyUp"):
            self.call("Input.dispatchKeyEvent", type=kind, **about)

    def click(self, selector, across=0.5):
        scrolled = "(node.scrollIntoView({block: 'center'}), node.getBoundingClientRect().toJSON())"
        [box] = self.each(selector, scrolled)
        place = {"x": box["x"] + across * box["width"], "y": box["y"] + box["height"] / 2}
        for kind in ("mousePressed", "mouseReleased"):
            self.call("Input.dispatchMouseEvent", type=kind, button="left", clickCount=1, **place)

    def heard(self, *methods):
        return [event["params"] for event in self.events if event["method"] in methods]

    def close(self):
        """It quits when its pipe is closed."""
        try:
            self._process.communicate(timeout=30)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
