"""`record --myo`, with the real pyomyo, against an emulated dongle."""

import errno
import os
import re
import signal
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import serial

from emgcli.io import ports
from emgcli.sources import backlog

from emulators import Dongle
from emulators.dongle import ADDRESS, value
from support import emg, load, pipeline, refused, shell, skip_on_windows, wait_until

skip_on_windows("a pseudo-terminal", allow_module_level=True)
pyomyo = pytest.importorskip("pyomyo")

SAMPLES = np.random.default_rng(0).integers(-100, 100, (60_000, 8))


def recorded(dongle, flags, status=0):
    with dongle:
        return emg(f"record --myo --port {dongle.path} {flags}", status=status)


def test_the_emulator_satisfies_pyomyo_by_itself():
    rows = []
    with Dongle(SAMPLES) as dongle:
        myo = pyomyo.Myo(dongle.path, pyomyo.emg_mode.RAW)
        myo.add_emg_handler(lambda row, _moving: rows.append(list(row)))
        myo.connect()
        while len(rows) < 20:
            myo.run()
        myo.bt.ser.close()
    start = SAMPLES.tolist().index(rows[0])
    assert rows == SAMPLES[start : start + len(rows)].tolist()
    assert dongle.never_sleep


@pytest.mark.parametrize(("flag", "mode", "code"), [("", "filtered", 2), ("--mode RAW", "raw", 3)])
def test_signed_modes(flag, mode, code):
    dongle = Dongle(SAMPLES, speed=10)
    result = recorded(dongle, f"{flag} --duration 101samples")
    assert dongle.mode == code and dongle.left_as_found
    assert np.array_equal(result.npz["data"], SAMPLES[:101]) and result.npz["fs"] == 200
    assert result.npz["meta"]["device"] == {"name": "myo", "mode": mode, "ring": True, "range": [-128, 127]}
    assert result.npz["meta"]["gaps"] == []
    assert "c2:52:f5:37:29:5d" in result.stderr and "no losses" in result.stderr


@pytest.mark.parametrize(("flag", "firmware"), [("--mode preprocessed", (1, 5, 1970, 2)), ("", (0, 8, 18, 2))])
def test_the_envelope_by_choice_or_by_old_firmware(flag, firmware):
    envelope = 300 * np.abs(SAMPLES)
    result = recorded(Dongle(envelope, speed=10, firmware=firmware), f"{flag} --duration 1")
    assert np.array_equal(result.npz["data"], envelope[:50]) and result.npz["fs"] == 50
    assert result.npz["meta"]["device"]["mode"] == "preprocessed"
    assert ("firmware 0.x" in result.stderr) == (firmware[0] == 0)


def test_odd_packets_are_counted_and_stdout_stays_data():
    extra = {
        3: value(0x23, b"\x03\x01\x00"),
        5: value(0x23, b"\x01\xff\xff\0\0\0"),
        7: value(0x99, b"what"),
        9: value(0x1C, b"short"),
        11: b"\xfe\x00\x80\xff\x80",
        13: value(0x23, b"\x03\x01\0\0\0\0") + value(0x11, b"\x09"),
    }
    with Dongle(SAMPLES, extra=extra) as dongle:
        result = shell(f"emg record --myo --port {dongle.path} --duration 40samples --csv")
    assert np.array_equal(np.loadtxt(result.text.splitlines(), delimiter=",", skiprows=1)[:, 1:], SAMPLES[:40])
    assert "4 odd packets skipped" in result.stderr and "battery is at 9%" in result.stderr


def test_lost_packets_become_gaps_and_a_lower_bound():
    lost = [10, 20, 21, 22]
    result = recorded(Dongle(SAMPLES, speed=5, lose=lost), "--duration 100samples")
    kept = np.delete(SAMPLES.reshape(-1, 2, 8), lost, axis=0).reshape(-1, 8)
    assert np.array_equal(result.npz["data"], kept[:100])
    assert [(gap["sample"], gap["missing"]) for gap in result.npz["meta"]["gaps"]] == [(20, 2), (38, 6)]
    assert "at least 8 samples lost in 2 gaps" in result.stderr


def test_an_armband_that_keeps_to_one_handle_has_lost_nothing(monkeypatch):
    monkeypatch.setattr("emulators.dongle.EMG_HANDLES", [0x2B] * 4)
    result = recorded(Dongle(SAMPLES, speed=5), "--duration 20samples")
    assert np.array_equal(result.npz["data"], SAMPLES[:20]) and "no losses" in result.stderr


def test_a_flood_far_past_the_5096_bytes_at_which_pyomyo_flushes():
    result = recorded(Dongle(SAMPLES, speed=1000), "--duration 8000samples")
    assert np.array_equal(result.npz["data"], SAMPLES[:8000]) and "no losses" in result.stderr


def test_the_run_after_a_killed_one_starts_clean():
    with Dongle(SAMPLES) as dongle:
        with pipeline(f"emg record --myo --port {dongle.path}"):
            wait_until(lambda: dongle.sent > 10)
        assert dongle.never_sleep and dongle.connected_to
        data = emg(f"record --myo --port {dongle.path} --duration 20samples").npz["data"]
    start = SAMPLES.tolist().index(data[0].tolist())
    assert np.array_equal(data, SAMPLES[start : start + 20]) and dongle.left_as_found


def test_a_loss_that_the_handles_hide_shows_as_a_pause():
    result = recorded(Dongle(SAMPLES, lose=range(50, 150)), "--duration 1")
    (gap,) = result.npz["meta"]["gaps"]
    assert gap["sample"] == 100 and gap["missing"] is None and gap["reason"].startswith("pause of")


def test_a_quarter_of_the_samples_is_not_called_no_losses():
    result = recorded(Dongle(SAMPLES, lose=[n for n in range(200) if n % 4]), "--duration 70samples")
    assert result.npz["meta"]["recordings"][0]["notes"]["measured_fs"] < 100
    assert "Hz, not 200 Hz; packets are being lost" in result.stderr
    assert "of the samples expected at that rate arrived" in result.stderr and "no losses" not in result.stderr


def test_a_failed_connection_is_tried_again_and_a_refused_extra_does_no_harm():
    dongle = Dongle(SAMPLES, failed_connections=2, protected=[0x12, 0x24])
    assert np.array_equal(recorded(dongle, "--duration 10samples").npz["data"], SAMPLES[:10])


def test_each_cue_buzzes_and_no_sample_is_doubled():
    dongle = Dongle(SAMPLES)
    result = recorded(dongle, "--gestures fist,open --reps 2 --hold 0.2 --rest 0.1 --lead 0.3")
    assert np.array_equal(result.npz["data"], SAMPLES[:300])
    expected = ["rest"] * 60 + (["fist"] * 40 + ["rest"] * 20 + ["open"] * 40 + ["rest"] * 20) * 2
    assert result.npz["classes"][result.npz["labels"]].tolist() == expected
    assert len(dongle.buzzes) == 4 and all(np.array(dongle.buzzes) >= [60, 120, 180, 240])
    assert dongle.left_as_found


def test_motion_is_a_second_signal_in_physical_units():
    dongle = Dongle(SAMPLES, speed=5, motion=(8192, 0, -16384, 0, 2048, -1024, 0, 16, 0, -1600))
    result = recorded(dongle, "--duration 1 --imu motion.npz --subject s1")
    motion = load("motion.npz")
    assert len(result.npz["data"]) == 200 and motion["fs"] == 50
    assert motion["data"].tolist() == [[0.5, 0, -1, 0, 1, -0.5, 0, 1, 0, -100]] * dongle.motion_sent
    assert motion["meta"]["recordings"][0]["tags"] == {"subject": "s1"}


@pytest.mark.parametrize(
    ("path", "settings", "phrase"), [("/dev/full", {}, "disk is full"), ("m.npz", {"motion": None}, "no motion data")]
)
def test_the_emg_outlives_the_motion_file(path, settings, phrase):
    result = recorded(Dongle(SAMPLES, speed=5, **settings), f"--duration 1 --imu {path}", status=1)
    assert np.array_equal(result.npz["data"], SAMPLES[:200]) and phrase in result.stderr


@pytest.mark.parametrize("address", ["C2:52:F5:37:29:5D", "93,41,55,245,82,194"])
def test_address_picks_the_armband(address):
    result = recorded(Dongle(SAMPLES, armbands=[b"other!", ADDRESS]), f"--address {address} --duration 2samples")
    assert result.npz["meta"]["recordings"][0]["notes"]["address"] == "c2:52:f5:37:29:5d"


def test_the_dongle_is_found_by_its_usb_id(monkeypatch):
    others = [ports.PortInfo("/nowhere", (0x2341, 0x43), "Uno")]
    monkeypatch.setattr(ports, "list_ports", lambda: others)
    refused("record --myo", "no Myo dongle found", "--port", "--ble")
    with Dongle(SAMPLES) as dongle:
        others.append(ports.PortInfo(dongle.path, (0x2458, 1), ""))
        assert np.array_equal(emg("record --myo --duration 4samples").npz["data"], SAMPLES[:4])


@pytest.mark.parametrize(
    ("settings", "flags", "phrases"),
    [
        ({"armbands": []}, "", ["no armband found", "wake"]),
        ({}, "--address 01:02:03:04:05:06", ["no armband 01:02:03:04:05:06 found"]),
        ({"ignore": [(6, 4)]}, "", ["no Myo dongle answers", "emg devices"]),
        ({"ignore": [(4, 4)]}, "", ["stopped answering"]),
        ({"refuse": {(6, 3): 0x0209}}, "", ["0x0209", "plug it in again"]),
        ({"refuse": {(4, 5): 0x0181}}, "", ["0x0181"]),
        ({"protected": [0x19]}, "", ["refused a write (handle 0x19, error 0x0403)", "resets it"]),
        ({"protected": [0x17]}, "", ["refused a read"]),
        ({"failed_connections": 3}, "", ["could not be established"]),
    ],
)
def test_connecting_has_a_deadline_and_names_the_cause(settings, flags, phrases):
    with Dongle(SAMPLES, **settings) as dongle:
        refused(f"record --myo --port {dongle.path} --timeout 0.7 -o out.npz {flags}", *phrases)
    assert dongle.left_as_found and not os.listdir()


def test_a_busy_port_is_refused_and_its_holder_loses_nothing():
    with Dongle(SAMPLES) as dongle:
        with serial.Serial(dongle.path, exclusive=True, timeout=30) as holder:
            dongle.transmit(b"unread")
            refused(f"record --myo --port {dongle.path}", "busy", "Myo Connect")
            assert holder.read(6) == b"unread"
        dongle.ioctl(pytest.importorskip("termios").TIOCEXCL, 4)
        refused(f"record --myo --port {dongle.path}", "busy")
    assert dongle.commands == []


def test_no_permission_names_the_group(monkeypatch):
    real_open = os.open

    def deny(path, *more):  # root may open anything
        if path == dongle.path:
            raise PermissionError(errno.EACCES, "Permission denied")
        return real_open(path, *more)

    with Dongle(SAMPLES) as dongle:
        os.chmod(dongle.path, 0)
        if os.access(dongle.path, os.R_OK):
            monkeypatch.setattr(os, "open", deny)
        refused(f"record --myo --port {dongle.path}", "no permission", "dialout")


def test_a_wrong_port_and_a_missing_driver(monkeypatch):
    Path("notes.txt").touch()
    refused("record --myo --port ./missing", "no such port", "emg devices")
    refused("record --myo --port notes.txt", "not a serial port")
    monkeypatch.setitem(sys.modules, "pyomyo", None)
    refused("record --myo --port ./missing", "pip install --no-deps pyomyo==0.0.5", "Python 3.14")


def test_only_myo_loads_the_driver_and_the_driver_loads_none_of_its_extras():
    with Dongle(SAMPLES) as dongle:
        run = f"{sys.executable} -X importtime -m emgcli record --duration 2samples"
        with_myo, without = shell(f"{run} --myo --port {dongle.path}").stderr, shell(f"{run} --sim").stderr
    assert "pyomyo" in with_myo and not any(name in with_myo for name in ("xgboost", "pygame", "scipy"))
    assert not re.search(r"\| +(pyomyo|serial|bleak|asyncio|pylsl|brainflow)$", without, re.MULTILINE)


def test_ctrl_c_on_the_whole_pipeline_keeps_exactly_what_was_sent():
    with Dongle(SAMPLES) as dongle:
        line = f"emg record --myo --port {dongle.path} | emg filter --hp 10 | emg segment"
        with pipeline(line, stdout="trial.npz") as running:
            wait_until(lambda: dongle.sent > 400 and os.path.getsize("trial.npz"))
            running.signal()
            assert running.wait() == [0, 0, 0], running.stderr
            assert f"{dongle.sent} samples" in running.stderr and "ended by SIGINT" in running.stderr
    from scipy.signal import butter, sosfilt, sosfilt_zi

    sent, sections = SAMPLES[: dongle.sent], butter(4, 10, "high", fs=200, output="sos")
    expected, _ = sosfilt(sections, sent, axis=0, zi=sosfilt_zi(sections)[..., None] * sent[0])
    trial = load("trial.npz")
    np.testing.assert_allclose(trial["data"], expected, atol=1e-8)
    assert "segments" in trial and "incomplete" not in trial["meta"] and dongle.left_as_found


def test_a_signal_ends_the_motion_file_too():
    number = signal.SIGTERM
    with Dongle(SAMPLES) as dongle, pipeline(f"emg record --myo --port {dongle.path} -o a.npz --imu b.csv") as running:
        wait_until(lambda: dongle.sent > 40)
        running.signal(number)
        assert running.wait() == [0] and f"ended by {number.name}" in running.stderr
    assert np.array_equal(load("a.npz")["data"], SAMPLES[: dongle.sent]) and dongle.left_as_found
    assert len(Path("b.csv").read_text().splitlines()) == 1 + dongle.motion_sent


def test_ctrl_c_while_scanning_ends_the_scan():
    with Dongle(SAMPLES, armbands=[]) as dongle, pipeline(f"emg record --myo --port {dongle.path} -o a.npz") as running:
        wait_until(lambda: dongle.scanning)
        running.signal()
        assert running.wait() == [130]
    assert dongle.left_as_found and not os.listdir()


def test_a_pulled_cable_keeps_the_data_and_fails_the_pipeline():
    dongle = Dongle(SAMPLES[:100], speed=5)
    with dongle, pipeline(f"emg record {dongle.flags} --timeout 60 | emg convert", stdout="trial.npz") as running:
        wait_until(lambda: dongle.done and not time.sleep(0.1) and not dongle.unread_bytes())
        dongle.unplug()
        assert running.wait() == [1, 1] and "100 samples" in running.stderr
    trial = load("trial.npz")
    assert np.array_equal(trial["data"], SAMPLES[:100]) and "was disconnected" in trial["meta"]["incomplete"]


def test_a_consumer_that_sleeps_past_the_backlog_gets_an_exact_gap():
    small = f"from emgcli.sources import backlog, session; backlog.MOST_BYTES = {backlog.MOST_BYTES // 1000}"
    small += "; session._SLOW_CONSUMER_SECONDS = 0.01"
    run = f"{sys.executable} -c '{small}; from emgcli.__main__ import main; main()'"
    with Dongle(SAMPLES, speed=20) as dongle, pipeline(f"{run} record --myo --port {dongle.path} --duration 30") as it:
        wait_until(lambda: dongle.sent >= 4000)
        piped = it.stdout.read()
        assert it.wait() == [0] and "(slow consumer)" in it.stderr and "samples were queued" in it.stderr
    kept, expected = emg("convert", piped).npz, SAMPLES[:6000]
    assert kept["meta"]["gaps"]
    for gap in kept["meta"]["gaps"]:
        expected = np.delete(expected, slice(gap["sample"], gap["sample"] + gap["missing"]), axis=0)
    assert np.array_equal(kept["data"], expected)


def test_a_second_ctrl_c_says_how_much_was_still_queued():
    with Dongle(SAMPLES, speed=20) as dongle, pipeline(f"emg record --myo --port {dongle.path}") as running:
        wait_until(lambda: dongle.sent >= 6000)
        running.signal()
        wait_until(lambda: dongle.left_as_found)
        time.sleep(0.2)  # or it is taken for an echo of the first
        running.signal()
        assert running.wait() == [130]
        counts = re.search(r"(\d+) samples .* (\d+) more samples received but not written", running.stderr)
    assert int(counts[1]) + int(counts[2]) == dongle.sent


def test_a_closed_pipe_ends_quietly_and_releases_the_armband():
    with Dongle(SAMPLES) as dongle:
        result = shell(f"set -o pipefail; emg record --myo --port {dongle.path} --csv | head -n 3")
    assert len(result.rows) == 2 and result.stderr.count("\n") == 1 and dongle.left_as_found


@pytest.mark.parametrize("stages", ["", "| emg segment"])
def test_kill_9_loses_at_most_the_last_second(stages):
    with Dongle(np.abs(SAMPLES[:500]), speed=10) as dongle:
        with pipeline(f"emg record --myo --port {dongle.path} --timeout 60 {stages} -o cut.npz") as running:
            wait_until(lambda: dongle.done)
            wait_until(lambda: os.path.exists("cut.npz") and len(salvage()) >= 300)
            running.signal(signal.SIGKILL)
            running.wait()
        assert "cut off" in emg("convert cut.npz -o out.npz", status=1).stderr
    assert np.array_equal(salvage(), np.abs(SAMPLES[: len(salvage())]))


def salvage():
    result = emg("convert --skip-bad cut.npz", status=None)
    return [] if result.status else result.npz["data"]


def test_a_full_disk_ends_it_with_the_data_kept_and_the_armband_released():
    with Dongle(SAMPLES, speed=10) as dongle:
        result = shell(f"ulimit -f 64; TMPDIR=. emg record --myo --port {dongle.path} -o cut.npz", status=1)
    assert "disk is full" in result.stderr and dongle.left_as_found
    assert len(salvage()) > 500 and np.array_equal(salvage(), SAMPLES[: len(salvage())])
