"""`send`, with the real pyserial, against a receiver on a pseudo-terminal."""

import signal

import numpy as np
import pytest
from sinks.rigs import HEADER, PATIENT_EMG, changes, sending

from emgcli.io.codec.cells import BREAK_MARK

from emulators import Dongle, Listener
from support import DATA, assert_golden, emg, load, needs_data, pipeline, refused, save_signal, wait_until


def test_golden_commands_heartbeat_and_stops():
    with sending() as rig:
        rig.wait_for(b"SSS")
        rig.write(HEADER)
        for label, command in [("fist", b"FFF"), ("wave", b"S"), ("open", b"B"), ("", b"S"), ("fist", b"F")]:
            rig.predict(label, command)
        rig.running.stdin.close()
        assert rig.running.wait() == [0] and rig.running.stdout.read() == b""
    assert changes(rig.receiver.heard) == b"SFSBSFS"
    assert_golden("send.txt", changes(rig.receiver.heard).decode() + "\n")


def test_a_stall_stops_even_in_mid_line_and_predictions_resume():
    with sending(r"--map 'fist=go\x2c1\n' --stop 'halt\r\n'") as rig:
        rig.write(HEADER)
        rig.predict("fist", b"go,1\n")
        rig.write(b"live,0,0.25,fi")
        rig.wait_for(b"halt\r\n" * 2)
        rig.write(b"st,0.9\n")
        rig.predict("fist", b"go,1\n")
        assert "no prediction for 0.5 s" in rig.running.stderr
    assert set(rig.receiver.heard.splitlines()) == {b"halt", b"go,1"}


def test_a_lone_prediction_is_acted_on():
    with sending() as rig:
        rig.write(HEADER + b"live,0,0.25,fist,0.9\n")
        rig.wait_for(b"F")


def test_a_row_per_burst_is_pointed_out_while_it_runs():
    with sending() as rig:
        rig.write(HEADER + b"live,2.1,4.3,fist,0.9\nlive,6,7.9,open,0.9\n")
        wait_until(lambda: "only after the gesture has ended" in rig.running.stderr)
        rig.wait_for(b"B")


def test_only_the_newest_of_a_backlog_counts():
    with sending() as rig:
        rows = [f"live,{n / 20},{n / 20 + 0.25},{'open' if n == 99 else 'fist'},0.9\n" for n in range(100)]
        rig.write(HEADER + "".join(rows).encode())
        rig.wait_for(b"B")
    assert b"F" not in rig.receiver.heard


def test_a_file_of_predictions_is_not_played_out():
    with Listener() as receiver:
        result = emg(f"send --serial {receiver.path} --map fist=F", HEADER + b"a,0,0.25,fist,1\na,0.05,0.3,fist,1\n")
    assert changes(receiver.heard) == b"S" and "--replay" in result.stderr


@pytest.mark.parametrize("name", ["SIGINT", "SIGHUP", "SIGQUIT", "SIGTSTP"])
def test_any_signal_stops_for_good(name):
    with sending(program=PATIENT_EMG) as rig:
        rig.write(HEADER)
        rig.predict("fist", b"F")
        rig.running.signal(getattr(signal, name))
        rig.predict("fist", b"S")
        rig.running.stdin.close()
        assert rig.running.wait() == [0] and f"sent stop on {name}" in rig.running.stderr
    assert changes(rig.receiver.heard) == b"SFS"


def test_after_a_signal_it_does_not_wait_for_ever_for_its_input_to_end():
    with sending() as rig:
        rig.write(HEADER)
        rig.predict("fist", b"F")
        rig.running.signal(signal.SIGTERM)
        assert rig.running.wait() == [143]
    assert changes(rig.receiver.heard) == b"SFS"


@pytest.mark.parametrize("garbage", [b"live,soon,later,fist,sure\nlive,9,9.25,fist,1\n", BREAK_MARK])
def test_bad_input_stops_and_fails(garbage):
    with sending() as rig:
        rig.write(HEADER)
        rig.predict("fist", b"F")
        rig.write(garbage)
        rig.running.stdin.close()
        assert rig.running.wait() == [1] and "error" in rig.running.stderr
    assert changes(rig.receiver.heard) == b"SFS"


def test_input_that_is_no_predictions_sends_only_stop(raw):
    for stdin, name in [(b"", ""), (bytes(range(256)) * 9, ""), (b"", raw)]:
        with Listener() as receiver:
            refused(f"send --serial {receiver.path} --map fist=F {name}", stdin=stdin)
        assert changes(receiver.heard) == b"S"


def test_a_pulled_cable_says_that_stop_did_not_go_out():
    with sending() as rig:
        rig.receiver.unplug()
        assert rig.running.wait() == [1] and "stop the device by hand" in rig.running.stderr


@pytest.mark.parametrize(
    ("flags", "phrase"),
    [
        ("--map fist", "LABEL=TEXT"),
        ("--map =F", "LABEL=TEXT"),
        ("--map fist=", "empty"),
        ("--map a=F --map a=B", "twice"),
        (r"--map 'a=\q'", "escape"),
        ("--map a=F --stop ''", "empty"),
        ("--map a=F --timeout 0", "more than zero"),
        ("--map a=F --settle 5samples", "in seconds"),
        ("", "--map"),
    ],
)
def test_wrong_usage(flags, phrase):
    refused(f"send --serial ./missing {flags}", phrase, status=2)


def drive(path, model, mapping, moves, flags="--vote 5", warm_up=None):
    """Play each (label, command) through the dongle, which then dies in mid-gesture; return what was heard."""
    pytest.importorskip("pyomyo")
    raw = load(path)
    labels = raw["classes"][raw["labels"]]
    with Dongle(np.zeros((0, 8)), speed=2) as dongle, Listener() as receiver:
        line = (
            f"emg record --myo --port {dongle.path} --timeout 60 | emg predict {model} {flags} | "
            f"emg send --serial {receiver.path} --map {mapping} --timeout 60"
        )
        with pipeline(line) as running:
            wait_until(lambda: dongle.done)
            if warm_up is not None:
                dongle.play(warm_up)
                wait_until(lambda: dongle.done and "adapted:" in running.stderr and receiver.heard.endswith(b"S"))
            for label, command in moves:
                dongle.play(
                    raw["data"][labels == label][500:700] if warm_up is None else raw["data"][labels == label][500:950]
                )
                wait_until(lambda command=command: dongle.done and receiver.heard.endswith(command))
            dongle.unplug()
            assert running.wait() == [1, 1, 1], running.stderr
    return changes(receiver.heard)


def test_a_simulated_recording_drives_the_receiver_until_the_dongle_dies(raw, model):
    assert drive(raw, model, "fist=F,open=B", [("open", b"B"), ("rest", b"S"), ("fist", b"F")]) == b"SBSFS"


@needs_data
def test_a_real_recording_drives_the_receiver_until_the_dongle_dies():
    folder = DATA / "myo-readings" / "10000-1"
    emg(f"convert --fs 200 --columns 1-8 --label-column 9 {folder}/1.txt {folder}/7.txt -o raw.npz")
    emg("filter --hp 10 raw.npz | features | train --skip 1 -o model.npz")
    assert drive("raw.npz", "model.npz", "1=L,7=F", [("1", b"L"), ("0", b"S"), ("7", b"F")]) == b"SLSFS"


@needs_data
def test_a_real_band_rotated_by_two_electrodes_ends_up_giving_the_right_commands():
    files = " ".join(f"{DATA}/myo-readings/21547-1/{number}.txt" for number in (1, 2, 7))
    emg(f"convert --fs 200 --label-column 9 --to 30s {files} | train -o model.npz")
    later = emg(f"convert --fs 200 --label-column 9 --from 31s {files}").npz
    data, labels = np.roll(later["data"], 2, axis=1), later["classes"][later["labels"]]
    save_signal("rotated.npz", data, labels=labels)
    assert emg("predict model.npz rotated.npz | evaluate --json").json["balanced_accuracy"] < 0.6
    warm_up = np.vstack([data[labels == label][at : at + 400] for at in (1200, 2200) for label in "0102070"])
    moves = [("1", b"L"), ("0", b"S"), ("2", b"R"), ("0", b"S"), ("7", b"F")]
    assert drive("rotated.npz", "model.npz", "1=L,2=R,7=F", moves, "--adapt --steady", warm_up).endswith(b"SLSRSFS")
