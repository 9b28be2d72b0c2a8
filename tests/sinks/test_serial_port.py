"""Which ports reset their board, and the silence that they get."""

import os
import signal
import socket
import time

import pytest
from sinks.rigs import HEADER, PATIENT_EMG, changes, sending

from emgcli.io import ports
from emgcli.sinks.serial_port import resets_its_board

from emulators import Listener
from support import emg, skip_on_windows

LISTED = [
    ports.PortInfo("COM3", (0x2341, 0x0042), "Arduino Mega 2560"),
    ports.PortInfo("COM12", None, "Standard Serial over Bluetooth link"),
    ports.PortInfo("/dev/ttyS0", None, ""),
    ports.PortInfo("/dev/cu.PL2303-1410", (0x067B, 0x2303), ""),
]


@pytest.mark.parametrize(
    ("names", "resets"),
    [
        ("/dev/ttyACM7 /dev/ttyUSB7 /dev/ttyCH341USB0 /dev/cu.usbmodem1101 /dev/cu.SLAB_USBtoUART /dev/cuaU0", True),
        (r"/dev/cu.PL2303-1410 link COM3 com3 \\.\COM3 COM40 rfc2217://127.0.0.1:2217 spy:///dev/ttyACM7?raw", True),
        (r"/dev/rfcomm0 /dev/pts/3 /dev/ttyS0 /dev/ttyAMA0 /dev/cu.HC-05 COM12 \\.\com12 usb/pty", False),
        ("socket://127.0.0.1:2000 socket://usb:2000 loop:// spy:///dev/rfcomm0", False),
    ],
)
def test_which_ports_reset_their_board(names, resets, monkeypatch):
    monkeypatch.setattr(ports, "list_ports", lambda: LISTED)
    if "/dev/" in names:
        skip_on_windows("Unix's names for ports")
    os.symlink("/dev/ttyACM7", "link")
    assert [name for name in names.split() if resets_its_board(name) != resets] == []


def test_settle_holds_on_any_port_and_stop_still_goes_out():
    with Listener() as receiver:
        began = time.monotonic()
        emg(f"send --serial {receiver.path} --map fist=F --settle 300ms", HEADER + b"a,0,0.25,fist,1\n")
    assert receiver.heard == b"S" and receiver.log[0][0] - began >= 0.3


def test_input_is_read_while_it_settles_and_a_signal_sends_nothing():
    with sending("--map fist=F --settle 1h", PATIENT_EMG, silent=True) as rig:
        # Several times what a pipe holds: this would block if nothing were read.
        rig.write(HEADER + "".join(f"live,{n / 20},{n / 20 + 0.25},fist,0.9\n" for n in range(10_000)).encode())
        rig.running.stdin.close()
        rig.running.signal(signal.SIGTERM)
        assert rig.running.wait() == [0] and "had sent nothing yet" in rig.running.stderr
    assert rig.receiver.heard == b""


def test_what_came_while_it_settled_is_not_played_out():
    with sending("--map fist=F,open=B --settle 1 --timeout 30", silent=True) as rig:
        rig.write(HEADER + b"live,0,0.01,fist,0.9\nlive,0.001,0.011,open,0.9\n")
        rig.predict("open", b"B")
        assert rig.finish() == 0 and rig.running.stderr == ""
    assert changes(rig.receiver.heard) == b"SBS"


def test_a_socket_url_gets_its_commands():
    with socket.create_server(("127.0.0.1", 0)) as server:
        emg(f"send --serial socket://127.0.0.1:{server.getsockname()[1]} --map a=F", HEADER + b"a,0,0.25,b,1\n")
        with server.accept()[0] as link:
            assert changes(link.makefile("rb").read()) == b"S"
