from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

from support import assert_golden, emg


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
