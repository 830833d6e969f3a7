"""Open a report in headless Chromium, run a script there, and print its result as JSON.

Usage: browser.py PAGE.html SCRIPT [SCREENSHOT.png]

SCRIPT is the body of an async function. It runs once the map is drawn.
"""

import base64
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any


class Browser:
    """Chromium, driven over the pipes that it expects as descriptors 3 and 4."""

    def __init__(self, profile: str) -> None:
        flags = "--headless --no-sandbox --disable-gpu --remote-debugging-pipe"
        line = f'exec chromium {flags} --user-data-dir="$0" --window-size=1200,1000'
        self.process = subprocess.Popen(
            ["timeout", "120", "sh", "-c", f"{line} 3<&0 4>&1 </dev/null >&2", profile],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
        )
        self.session: dict[str, str] = {}
        self.unread = b""

    def receive(self) -> Any:
        assert self.process.stdout
        while b"\0" not in self.unread:
            more = os.read(self.process.stdout.fileno(), 1 << 20)
            self.unread += more or sys.exit("Chromium ended without an answer")
        message, self.unread = self.unread.split(b"\0", 1)
        return json.loads(message)

    def call(self, method: str, **params: object) -> Any:
        assert self.process.stdin
        request = {"id": 1, "method": method, "params": params, **self.session}
        self.process.stdin.write(json.dumps(request).encode() + b"\0")
        while "id" not in (reply := self.receive()):
            pass
        return reply["result"]


def main(page: str, script: str, screenshot: str = "") -> None:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        browser = Browser(profile)
        target = browser.call("Target.createTarget", url="about:blank")
        browser.session = browser.call("Target.attachToTarget", flatten=True, **target)
        browser.call("Page.enable")
        browser.call("Page.navigate", url=Path(page).resolve().as_uri())
        while browser.receive().get("method") != "Page.loadEventFired":
            pass
        outcome = browser.call(
            "Runtime.evaluate",
            expression=f"mapIsShown.then(async () => {{ {script} }})",
            awaitPromise=True,
            returnByValue=True,
        )
        if screenshot:
            size = browser.call("Page.getLayoutMetrics")["cssContentSize"]
            picture = browser.call(
                "Page.captureScreenshot",
                clip={**size, "scale": 1},
                captureBeyondViewport=True,
            )
            Path(screenshot).write_bytes(base64.b64decode(picture["data"]))
        browser.session = {}
        browser.call("Browser.close")
        browser.process.wait()
    if "exceptionDetails" in outcome:
        sys.exit(str(outcome))
    print(json.dumps(outcome["result"].get("value")))


if __name__ == "__main__":
    main(*sys.argv[1:])
