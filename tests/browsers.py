"""Chromium and Firefox without a window. Each opens a page's own file, and runs a script in it."""

import contextlib
import itertools
import json
import os
import re
import shutil
import subprocess
import time
from pathlib import Path

from websockets.sync.client import connect

PROGRAMS = {
    "chromium": shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome"),
    "firefox": shutil.which("firefox") or shutil.which("firefox-esr"),
}
_PROBE = """(async () => {
  const seen = await (async () => { %s })(), requests = performance.getEntriesByType("resource").length;
  const page = document.documentElement;
  return JSON.stringify([seen, requests, page.scrollWidth > page.clientWidth]);
})()"""
_PATIENCE = 120


class _Browser:
    def __init__(self, command, log, pattern):
        with log.open("w") as output:
            self._process = subprocess.Popen(
                command, stdout=output, stderr=output, env=os.environ | {"HOME": str(log.parent)}
            )
        deadline = time.monotonic() + _PATIENCE
        while not (found := re.search(pattern, log.read_text(errors="replace"))):
            assert time.monotonic() < deadline and self._process.poll() is None, log.read_text(errors="replace")
            time.sleep(0.05)
        self._address = found[1]
        self._numbers = itertools.count(1)
        self._stack = contextlib.ExitStack()

    def _connect(self, path=""):
        self._socket = self._stack.enter_context(connect(self._address + path, max_size=None))

    def _ask(self, method, envelope=None, **params):
        number = next(self._numbers)
        self._socket.send(json.dumps({"id": number, "method": method, "params": params, **(envelope or {})}))
        while (reply := json.loads(self._socket.recv(_PATIENCE))).get("id") != number:
            pass
        assert "error" not in reply and "exceptionDetails" not in reply["result"], reply
        return reply["result"]

    def look(self, page, script, width=1200):
        """What the script returns. The page must fit the window, and ask for nothing else."""
        seen, requests, overflows = json.loads(self._evaluated(Path(page).resolve().as_uri(), _PROBE % script, width))
        assert (requests, overflows) == (0, False)
        return seen

    def close(self):
        self._stack.close()
        self._process.terminate()
        self._process.wait()


class Chromium(_Browser):
    """It speaks the DevTools protocol."""

    def __init__(self, folder):
        flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-sync"
        flags += " --disable-component-update --remote-debugging-port=0"
        flags += " --no-sandbox" if hasattr(os, "geteuid") and os.geteuid() == 0 else ""
        command = [PROGRAMS["chromium"], *flags.split(), f"--user-data-dir={folder}", "about:blank"]
        super().__init__(command, folder / "log", r"listening on (ws://\S+)\n")
        self._connect()

    def _evaluated(self, address, script, width):
        target = self._ask("Target.createTarget", url="about:blank")["targetId"]
        tab = {"sessionId": self._ask("Target.attachToTarget", targetId=target, flatten=True)["sessionId"]}
        self._ask("Emulation.setDeviceMetricsOverride", tab, width=width, height=900, deviceScaleFactor=1, mobile=False)
        self._ask("Page.navigate", tab, url=address)
        is_loaded = "location.protocol === 'file:' && document.readyState === 'complete'"
        while not self._ask("Runtime.evaluate", tab, expression=is_loaded)["result"]["value"]:
            time.sleep(0.02)
        value = self._ask("Runtime.evaluate", tab, expression=script, awaitPromise=True)["result"]["value"]
        self._ask("Target.closeTarget", targetId=target)
        return value


class Firefox(_Browser):
    """It speaks WebDriver BiDi."""

    def __init__(self, folder):
        command = [PROGRAMS["firefox"], "--headless", "--no-remote", "--profile", folder, "--remote-debugging-port=0"]
        super().__init__(command, folder / "log", r"BiDi listening on (ws://\S+)\n")
        self._connect("/session")
        self._ask("session.new", capabilities={})
        self._tab = self._ask("browsingContext.create", type="tab")["context"]

    def _evaluated(self, address, script, width):
        self._ask("browsingContext.setViewport", context=self._tab, viewport={"width": width, "height": 900})
        self._ask("browsingContext.navigate", context=self._tab, url=address, wait="complete")
        reply = self._ask("script.evaluate", expression=script, target={"context": self._tab}, awaitPromise=True)
        return reply["result"]["value"]
