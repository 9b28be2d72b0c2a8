"""The far end of each sink. `commands()` is all that has come so far, as text; a stop is S."""

import contextlib
import os
import re
import shutil
import socket
import subprocess
from itertools import groupby
from pathlib import Path

import numpy as np
import pytest
from pythonosc.osc_message import OscMessage

from emulators import Listener


class Receiver(contextlib.ExitStack):
    # What goes before `emg`, after `emg send`, and where its stdout goes.
    prefix = flags = ""
    stdout = subprocess.PIPE

    def commands(self):
        raise NotImplementedError

    def translated(self, flags):
        """With commands that this sink takes, in place of the letters of the tests that all sinks share."""
        return flags

    def changes(self):
        return [command for command, _ in groupby(self.commands())]

    def last(self):
        return self.commands()[-1:]


class Serial(Receiver):
    """Its commands are lines, or letters if it has had no line."""

    def __init__(self):
        super().__init__()
        self._listener = Listener()
        self.enter_context(self._listener)
        self.flags = f"--serial {self._listener.path}"

    def commands(self):
        text = self._listener.heard.decode()
        return text.split("\n")[:-1] if "\n" in text else list(text)


class Udp(Receiver):
    def __init__(self, port=0):
        super().__init__()
        self._socket = self.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        self._socket.bind(("127.0.0.1", port))
        self._socket.setblocking(False)
        self.port = self._socket.getsockname()[1]
        self.flags = f"--{type(self).__name__.lower()} 127.0.0.1:{self.port}"
        self._datagrams = []

    def datagrams(self):
        with contextlib.suppress(BlockingIOError):
            while True:
                self._datagrams.append(self._socket.recv(1 << 16))
        return self._datagrams

    def commands(self):
        return [datagram.decode().removesuffix("\n") for datagram in self.datagrams()]


class Osc(Udp):
    def messages(self):
        return [(message.address, *message.params) for message in map(OscMessage, self.datagrams())]

    def commands(self):
        assert all(address == "/emg" for address, _ in self.messages())
        return [str(argument) for _, argument in self.messages()]


class Stdout(Receiver):
    flags, stdout = "--stdout", "commands.txt"

    def commands(self):
        return Path(self.stdout).read_text().split("\n")[:-1]


@contextlib.contextmanager
def x_server(size=64):
    """The name of a display of our own."""
    if not shutil.which("Xvfb"):
        pytest.skip("needs Xvfb")
    pytest.importorskip("Xlib", reason="needs the extra `keys`")
    reader, writer = os.pipe()
    command = ["Xvfb", "-displayfd", str(writer), "-nolisten", "tcp", "-noreset", "-screen", "0", f"{size}x{size}x8"]
    with subprocess.Popen(command, pass_fds=[writer], stderr=subprocess.DEVNULL) as server, open(reader) as numbers:
        os.close(writer)
        try:
            yield f":{int(numbers.readline())}"
        finally:
            server.terminate()


class Keys(Receiver):
    """A window with the focus. A command is the keys that are down, in capitals, and S is none."""

    flags = "--keys"

    def __init__(self):
        super().__init__()
        name = self.enter_context(x_server())
        from Xlib import X, display

        self.prefix = f"env DISPLAY={name} XDG_SESSION_TYPE=x11"
        self._display = display.Display(name)
        self.callback(self._display.close)
        self._display.change_keyboard_control(auto_repeat_mode=X.AutoRepeatModeOff)
        events = X.KeyPressMask | X.KeyReleaseMask
        window = self._display.screen().root.create_window(0, 0, 9, 9, 0, X.CopyFromParent, event_mask=events)
        window.map()
        window.set_input_focus(X.RevertToParent, X.CurrentTime)
        self._display.sync()
        self._down, self._commands = [], ["S"]

    def commands(self):
        from Xlib import XK, X

        names = {XK.XK_Shift_L: "SHIFT", XK.XK_Control_L: "CTRL", XK.XK_Left: "LEFT", XK.XK_space: "SPACE"}
        names[XK.XK_Right] = "RIGHT"
        self._display.sync()
        while self._display.pending_events():
            event = self._display.next_event()
            if event.type in (X.KeyPress, X.KeyRelease):
                assert not event.send_event, "many programs ignore such a key"
                keysym = self._display.keycode_to_keysym(event.detail, 0)
                name = names.get(keysym) or chr(keysym).upper()
                (self._down.append if event.type == X.KeyPress else self._down.remove)(name)
                self._commands.append("+".join(self._down) or "S")
        return self._commands

    def any_key_is_down(self):
        return any(self._display.query_keymap())


class Mouse(Receiver):
    """A desktop with the pointer in its middle. As a command, F is the left button, B the right one, and L both."""

    flags = "--mouse"

    def __init__(self):
        super().__init__()
        name = self.enter_context(x_server(2000))
        from Xlib import X, display

        self.prefix = f"env DISPLAY={name} XDG_SESSION_TYPE=x11"
        self._display = display.Display(name)
        self.callback(self._display.close)
        self._root = self._display.screen().root
        self._root.change_attributes(event_mask=X.ButtonPressMask | X.ButtonReleaseMask | X.PointerMotionMask)
        self._display.sync()
        self._down, self._commands, self._track = set(), ["S"], []

    def translated(self, flags):
        chords = {"F": "click", "B": "right-click", "L": "click+right-click"}
        return re.sub(r"(?<==)[FBL]\b", lambda letter: chords[letter[0]], flags)

    def commands(self):
        from Xlib import X

        self._display.sync()
        while self._display.pending_events():
            event = self._display.next_event()
            if event.type in (X.ButtonPress, X.ButtonRelease):
                (self._down.add if event.type == X.ButtonPress else self._down.remove)(event.detail)
                self._commands.append({(): "S", (1,): "F", (3,): "B", (1, 3): "L"}[tuple(sorted(self._down))])
            if event.type in (X.ButtonPress, X.ButtonRelease, X.MotionNotify):
                self._track.append((event.time / 1000, event.root_x - 1000, 1000 - event.root_y, len(self._down)))
        return self._commands

    def track(self):
        """For each event: its time, the place to the right of the middle and above it, and the buttons held."""
        self.commands()
        return np.array(self._track).reshape(-1, 4)

    def place(self):
        pointer = self._root.query_pointer()
        return pointer.root_x - 1000, 1000 - pointer.root_y


RECEIVERS = {"serial": Serial, "udp": Udp, "osc": Osc, "keys": Keys, "mouse": Mouse, "stdout": Stdout}
