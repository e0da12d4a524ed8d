"""A stock Firefox, driven over its Marionette protocol. Playwright needs a build of its own."""

import json
import os
import shutil
import socket
import subprocess
from contextlib import ExitStack, contextmanager, suppress

from tests.support.backends import require
from tests.support.processes import PATIENCE_SECONDS, eventually

PREFERENCES = {
    "marionette.port": 0,
    # No traffic in the background, and no spare processes.
    "network.dns.disabled": True,
    "network.proxy.type": 0,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
    "services.settings.server": "data:,#remote-settings-dummy/v1",
    "browser.newtabpage.enabled": False,
    "dom.ipc.processPrelaunch.enabled": False,
    "fission.autostart": False,
}


class MarionetteError(Exception):
    pass


class Firefox:
    def __init__(self, stream):
        self._stream = stream
        self._receive()  # its greeting
        self.command("NewSession", timeouts={"implicit": 1000 * PATIENCE_SECONDS})

    def command(self, name, **parameters):
        message = json.dumps([0, 0, name if ":" in name else f"WebDriver:{name}", parameters]).encode()
        self._stream.write(b"%d:%s" % (len(message), message))
        self._stream.flush()
        _, _, error, result = self._receive()
        if error:
            raise MarionetteError(f"{error['error']}: {error['message']}")
        return result and result.get("value")

    def evaluate(self, script):
        return self.command("ExecuteScript", script=script, args=[], sandbox=None)

    def find(self, xpath):
        """Waits for it."""
        [element] = self.command("FindElement", using="xpath", value=xpath).values()
        return element

    def click(self, xpath):
        eventually(lambda: self._act("ElementClick", xpath))

    def type(self, xpath, text):
        eventually(lambda: self._act("ElementSendKeys", xpath, text=text))

    def _act(self, name, xpath, **parameters):
        """False if the page has just replaced or moved the element."""
        try:
            self.command(name, id=self.find(xpath), **parameters)
        except MarionetteError as error:
            if str(error).startswith(("stale element", "element click intercepted", "element not interactable")):
                return False
            raise
        return True

    def _receive(self):
        length = b""
        while (sign := self._stream.read(1)).isdigit():
            length += sign
        return json.loads(self._stream.read(int(length)))


@contextmanager
def running_firefox(profile):
    path = os.environ.get("MIXWELL_TEST_FIREFOX") or shutil.which("firefox-esr") or shutil.which("firefox")
    require(path, "Firefox is not on PATH, and MIXWELL_TEST_FIREFOX does not name it")
    lines = (f"user_pref({json.dumps(name)}, {json.dumps(value)});\n" for name, value in PREFERENCES.items())
    (profile / "user.js").write_text("".join(lines))
    command = [path, "--headless", "--marionette", "--no-remote", "--profile", profile]
    environment = os.environ | {"HOME": str(profile), "MOZ_DISABLE_NONLOCAL_CONNECTIONS": "1"}
    with ExitStack() as stack:
        process = stack.enter_context(subprocess.Popen(command, env=environment))
        stack.callback(process.terminate)

        def port():
            assert process.poll() is None, "Firefox has stopped"
            with suppress(FileNotFoundError, ValueError):
                return int((profile / "MarionetteActivePort").read_text())

        connection = stack.enter_context(
            socket.create_connection(("127.0.0.1", eventually(port)), 2 * PATIENCE_SECONDS)
        )
        yield Firefox(stack.enter_context(connection.makefile("rwb")))
