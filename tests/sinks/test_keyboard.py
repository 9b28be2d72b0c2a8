"""Keys on Windows and macOS, against a stand-in for pynput that behaves as its source does there."""

import ctypes
import enum
import sys
from types import SimpleNamespace

import pytest

from emgcli.errors import EmgError
from emgcli.sinks import desktop, keyboard

Key = enum.Enum("Key", "shift left")


@pytest.fixture
def typed(monkeypatch):
    """What the desktop gets. A key that is held does not repeat."""
    log = []
    controller = SimpleNamespace(press=log.append, release=lambda key: log.append(("up", key)))
    module = SimpleNamespace(Key=Key, Controller=lambda: controller, KeyCode=SimpleNamespace(from_vk=int))
    monkeypatch.setitem(sys.modules, "pynput", SimpleNamespace(keyboard=module))
    return log


def test_on_windows_a_key_repeats_and_shift_is_held(typed, monkeypatch):
    now = [0.0]
    # pynput's _util/win32.py sets the argument's type to WCHAR, on the function that all of ctypes' users share.
    user32 = SimpleNamespace(VkKeyScanW=lambda text: {"!": 0x131, "w": 0x57}[ctypes.c_wchar(text).value])
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(user32=user32), raising=False)
    monkeypatch.setattr(keyboard, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(keyboard, "time", SimpleNamespace(monotonic=lambda: now[0]))
    keys = keyboard.Keyboard()
    for now[0], chord in [(1, "w"), (1.3, "w"), (1.6, "w"), (1.7, "w"), (1.8, "!"), (1.9, "")]:
        keys.hold(chord)
    assert typed == ["w", "w", "w", ("up", "w"), Key.shift, 0x31, ("up", 0x31), ("up", Key.shift)]


def test_on_macos_the_missing_permission_is_named(typed, monkeypatch):
    monkeypatch.setattr(desktop, "sys", SimpleNamespace(platform="darwin"))
    monkeypatch.setitem(sys.modules, "HIServices", SimpleNamespace(AXIsProcessTrusted=lambda: False))
    with pytest.raises(EmgError, match="Accessibility"):
        keyboard.Keyboard()
