"""Serves the live page on loopback. The page asks for each frame, so nothing ever waits or queues for a browser."""

import contextlib
import json
import os
import re
import sys
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from http.server import BaseHTTPRequestHandler
from importlib.resources import files
from socketserver import ThreadingTCPServer

from emgcli import interrupts, messages
from emgcli.errors import EmgError, Interrupted
from emgcli.stream.types import Stream
from emgcli.views.web.state import Json, PageState

_FILES = {
    "/": ("page.html", "text/html"),
    "/page.css": ("page.css", "text/css"),
    "/page.js": ("page.js", "text/javascript"),
    "/charts.js": ("charts.js", "text/javascript"),
}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
# An open page asks again within the first time. One in a hidden tab, or on a busy computer, may need the second.
_RETRY_SECONDS, _FAREWELL_SECONDS = 0.6, 3.0


class PageServer(ThreadingTCPServer):
    daemon_threads = True
    # On Windows this would let two servers share the port.
    allow_reuse_address = os.name != "nt"
    state: PageState | None = None
    # The frame of a command that failed before it had any data.
    failure: Json | None = None
    was_opened = end_was_sent = False

    @contextlib.contextmanager
    def viewed(self, open_input: Callable[[], Stream]) -> Iterator[Stream]:
        try:
            stream = open_input()
            state = self.state = PageState(stream.header)
            yield replace(stream, blocks=state.following(stream.blocks))
        except EmgError as error:
            self.fail(error)
            raise
        finally:
            if self.state:
                self.state.ended = True

    def fail(self, error: EmgError) -> None:
        self.failure = {"run": f"failed {time.time_ns()}", "status": "ended", "error": str(error)}
        if self.state:
            self.state.error = str(error)

    def frame(self, since: int) -> Json | None:
        return (self.state and self.state.frame(since)) or self.failure

    def say_farewell(self) -> None:
        """Wait until an open page has learnt how the command ended."""
        began = time.monotonic()
        while (waited := time.monotonic() - began) < _FAREWELL_SECONDS:
            is_owed = self.was_opened and not self.end_was_sent and bool(self.frame(sys.maxsize))
            if waited >= _RETRY_SECONDS and not is_owed:
                return
            time.sleep(0.05)


@contextlib.contextmanager
def serving(port: int, *, stay: bool) -> Iterator[PageServer]:
    """With `stay`, the page outlives the stream until Ctrl-C."""
    try:
        server = PageServer(("127.0.0.1", port), _Handler)
    except OSError as error:
        raise EmgError(
            f"cannot serve the page on port {port}: {error.strerror}; "
            "stop the other `emg monitor --web` if there is one, or choose another port with --port"
        ) from None
    threading.Thread(target=server.serve_forever, args=[0.1], daemon=True).start()
    messages.note(f"open http://127.0.0.1:{server.server_address[1]}/ in your browser")
    try:
        yield server
        if not (server.was_opened or interrupts.requested()):
            replay = "to play a file at its real speed, run `emg record --replay FILE | emg monitor --web`"
            messages.note(f"the input ended before the page was opened; {replay}")
        if stay and not interrupts.requested():
            messages.note("the page now shows the end of the input; press Ctrl-C to stop")
            with contextlib.suppress(Interrupted):
                while not interrupts.requested():
                    time.sleep(0.1)
    except EmgError as error:
        server.fail(error)
        raise
    finally:
        with server, contextlib.suppress(Interrupted):
            server.say_farewell()
            server.shutdown()


class _Handler(BaseHTTPRequestHandler):
    server: PageServer
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    # A browser that stops reading loses its connection, and the thread and the one answer that it holds.
    timeout = 10

    def handle(self) -> None:
        with contextlib.suppress(OSError):
            super().handle()

    def log_message(self, *_message: object) -> None:
        """stderr belongs to the cue."""

    def do_GET(self) -> None:
        # Another site can point its own name at 127.0.0.1. Any port will do, as at the near end of an SSH tunnel.
        host, state = self.headers.get("Host", ""), self.server.state
        is_local = re.fullmatch(r"(127\.0\.0\.1|localhost)(:\d+)?", host)
        if not is_local or self.headers.get("Origin") not in (None, f"http://{host}"):
            self.send_error(403, "Open the address that emg monitor printed")
        elif self.path in _FILES:
            name, kind = _FILES[self.path]
            self._send(files(__package__).joinpath(name).read_bytes(), kind)
        elif asked := re.fullmatch(r"/frame\?since=(\d{1,18})", self.path):
            self.server.was_opened = True
            frame = self.server.frame(int(asked[1]))
            self._send(json.dumps(frame).encode())
            if frame and frame["status"] == "ended" and not frame.get("behind"):
                self.server.end_was_sent = True
        elif self.path == "/check":
            self._send(json.dumps(state and state.check()).encode())
        else:
            self.send_error(404)

    def _send(self, body: bytes, kind: str = "application/json") -> None:
        self.send_response(200)
        for name, value in (_HEADERS | {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": len(body)}).items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)
