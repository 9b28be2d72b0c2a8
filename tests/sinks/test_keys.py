"""--keys, with the real pynput, on an X server of our own."""

import signal
import sys

import pytest
from sinks.receivers import Keys
from sinks.rigs import HEADER, sending_to

from support import refused, shell, wait_until


@pytest.fixture
def desktop():
    with Keys() as keys:
        yield keys


def hold(rig, label, keys):
    rig.feed(f"{label},1", lambda: rig.receiver.last() == [keys])


def test_chords_go_down_in_order_and_a_shared_key_stays_down(desktop):
    with sending_to(desktop, "--map 'a=ctrl+z,b=Ctrl+left,c=space,d=!' --timeout 600") as rig:
        rig.write(HEADER)
        for label, keys in [("a", "CTRL+Z"), ("b", "CTRL+LEFT"), ("c", "SPACE"), ("d", "SHIFT+1")]:
            hold(rig, label, keys)
        assert desktop.any_key_is_down() and rig.finish() == 0
    assert " ".join(desktop.commands()) == "S CTRL CTRL+Z CTRL CTRL+LEFT CTRL S SPACE S SHIFT SHIFT+1 SHIFT S"
    assert not desktop.any_key_is_down()


def test_keys_come_up_when_send_is_frozen_or_killed(desktop):
    with sending_to(desktop, "--map fist=shift+w --timeout 600") as rig:
        rig.write(HEADER)
        hold(rig, "fist", "SHIFT+W")
        rig.running.signal(signal.SIGSTOP)
        wait_until(lambda: desktop.last() == ["S"])
        rig.running.signal(signal.SIGCONT)
        hold(rig, "fist", "SHIFT+W")
        rig.running.signal(signal.SIGKILL)
        wait_until(lambda: not desktop.any_key_is_down())


@pytest.mark.parametrize(
    ("key", "phrase"),
    [("spacebar", "unknown key 'spacebar'"), ("ж", "no key of its own"), ("shift+f20", "no key of its own")],
)
def test_a_key_that_cannot_be_pressed_is_refused_at_the_start(desktop, key, phrase):
    assert phrase in shell(f"{desktop.prefix} emg send --keys --map a=w,b={key}", status=2).stderr
    assert desktop.commands() == ["S"]


def test_without_pynput_it_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "pynput", None)
    refused("send --keys --map a=w", 'pip install "emgcli[keys]"')


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere there is always a desktop")
def test_without_a_desktop_it_says_so():
    pytest.importorskip("Xlib", reason="needs the extra `keys`")
    assert "no desktop" in shell("env -u DISPLAY emg send --keys --map a=w", status=1).stderr
