import sys

import numpy as np
import pytest
from serial.tools.list_ports_common import ListPortInfo

from emulators import Dongle
from emulators.bluez import BlueZ
from emulators.outlet import Outlet
from support import assert_golden, emg, wait_until

try:
    from serial.tools import list_ports
except AttributeError:
    pytest.skip("Wine lacks a function that pyserial needs to list the ports", allow_module_level=True)


def port(device, description="n/a", vid=None, pid=None):
    info = ListPortInfo(device)
    info.description, info.vid, info.pid = description, vid, pid
    return info


def test_golden_listing_marks_only_the_dongle(monkeypatch):
    found = [
        port("/dev/ttyACM10", "Low Energy Dongle", 0x2458, 1),
        port("/dev/ttyACM2", "Arduino Uno \x1b[2J", 0x2341, 1),
        port("/dev/ttyUSB0", "Another Bluegiga product", 0x2458, 0x10),
        port("/dev/rfcomm0"),
    ]
    monkeypatch.setattr(list_ports, "comports", lambda: found)
    text = emg("devices").text
    assert [line.split()[0] for line in text.splitlines() if line.split()[2] == "myo"] == ["/dev/ttyACM10"]
    assert "\x1b" not in text
    assert_golden("devices.txt", text)


def test_no_ports_is_no_error(monkeypatch):
    monkeypatch.setattr(list_ports, "comports", list)
    result = emg("devices")
    assert result.stdout == b"" and "no serial ports" in result.stderr


def test_this_machine():
    assert len(emg("devices").text.splitlines()) == len(list_ports.comports())


def test_scan_adds_armbands_and_streams(monkeypatch):
    pytest.importorskip("pyomyo")
    nothing = np.zeros((1, 8))
    with (
        Dongle(nothing) as dongle,
        BlueZ(nothing, armbands=["AA:BB:CC:DD:EE:FF"]) as bluez,
        Outlet(nothing, 2000) as lsl,
    ):
        monkeypatch.setattr(list_ports, "comports", lambda: [port(dongle.path, "", 0x2458, 1)])
        lines = [line.split(None, 3) for line in emg("devices --scan --timeout 1.5").text.splitlines()]
        wait_until(lambda: dongle.left_as_found and bluez.left_as_found)
    assert [(name, kind) for name, _, kind, _ in lines if kind != "lsl"] == [
        (dongle.path, "myo"),
        ("c2:52:f5:37:29:5d", "armband"),
        ("aa:bb:cc:dd:ee:ff", "armband"),
    ]
    assert "8 channels, 2000 Hz" in {name: description for name, _, kind, description in lines}[lsl.name]


def test_a_scan_without_the_extras_says_how_to_get_them(monkeypatch):
    monkeypatch.setattr(list_ports, "comports", list)
    for module in ("bleak", "pylsl"):
        monkeypatch.setitem(sys.modules, module, None)
    stderr = emg("devices --scan").stderr
    assert "emgcli[ble]" in stderr and "emgcli[lsl]" in stderr
