"""`record --myo --ble`, with the real bleak, against an emulated BlueZ."""

import os
import sys

import numpy as np
import pytest

from emulators.bluez import ADDRESS, BlueZ, private_bus
from support import emg, load, pipeline, refused, wait_until

SAMPLES = np.random.default_rng(0).integers(-100, 100, (6000, 8))


def recorded(bluez, flags):
    with bluez:
        return emg(f"record --myo --ble {flags}")


@pytest.mark.parametrize(
    ("flag", "firmware", "mode", "code"),
    [("--mode raw", 1, "raw", 3), ("--mode preprocessed", 1, "preprocessed", 1), ("", 0, "preprocessed", 1)],
)
def test_modes_and_old_firmware_without_pyomyo(flag, firmware, mode, code, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyomyo", None)
    samples = SAMPLES if mode == "raw" else 300 * np.abs(SAMPLES)
    bluez = BlueZ(samples, speed=10, firmware=(firmware, 5, 1970, 2))
    npz = recorded(bluez, f"{flag} --duration 51samples").npz
    assert np.array_equal(npz["data"], samples[:51]) and npz["fs"] == (200 if mode == "raw" else 50)
    assert npz["meta"]["device"]["mode"] == mode and npz["meta"]["history"][0]["ble"] is True
    assert bluez.mode == code and bluez.left_as_found


def test_address_motion_buzz_losses_and_another_try():
    bluez = BlueZ(SAMPLES, speed=2, armbands=["AA:AA:AA:AA:AA:AA", ADDRESS], lose=[10], failed_connections=2)
    result = recorded(bluez, f"--address {ADDRESS.lower()} --imu motion.npz --gestures a --reps 2 --hold .2 --rest .2")
    assert result.npz["meta"]["recordings"][0]["notes"]["address"] == ADDRESS.lower()
    assert np.array_equal(result.npz["data"], np.delete(SAMPLES, [20, 21], axis=0)[:200])
    assert [(gap["sample"], gap["missing"]) for gap in result.npz["meta"]["gaps"]] == [(20, 2)]
    assert load("motion.npz")["data"].tolist() == [[1, 0, 0, 0, 0, 0, 1, 0, 0, 0]] * bluez.motion_sent
    assert len(bluez.buzzes) == 2 and bluez.left_as_found


@pytest.mark.parametrize(
    ("settings", "phrase"),
    [
        ({"armbands": []}, "no armband found in 0.7 s"),
        ({"powered": False}, "switch it on"),
        ({"failed_connections": 3}, "cannot connect to the armband"),
        ({"refuse_commands": True}, "refused a write"),
    ],
)
def test_connecting_names_the_cause(settings, phrase):
    with BlueZ(SAMPLES, **settings) as bluez:
        refused(f"record --myo --ble -o out.npz --timeout {0.7 if 'found' in phrase else 60}", phrase)
    assert bluez.left_as_found and not os.listdir()


def test_no_bluetooth_service_and_no_bleak(monkeypatch):
    with private_bus():
        refused("record --myo --ble", "cannot use Bluetooth", "the dongle")
        monkeypatch.setitem(sys.modules, "bleak", None)
        refused("record --myo --ble", 'pip install "emgcli[ble]"')


def test_ctrl_c_while_scanning_ends_the_scan():
    with BlueZ(SAMPLES, armbands=[]) as bluez, pipeline("emg record --myo --ble -o a.npz --timeout 60") as running:
        wait_until(lambda: bluez.scanning)
        running.signal()
        assert running.wait() == [130]
    assert bluez.left_as_found and not os.listdir()


def test_swapped_packets_are_no_losses_and_the_battery_is_read():
    result = recorded(BlueZ(SAMPLES, speed=3, late=[5, 7, 20], lose=[30], battery=9), "--duration 100samples")
    assert np.array_equal(result.npz["data"], np.delete(SAMPLES, [60, 61], axis=0)[:100])
    assert [(gap["sample"], gap["missing"]) for gap in result.npz["meta"]["gaps"]] == [(60, 2)]
    assert "battery is at 9%" in result.stderr
