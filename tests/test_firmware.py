"""The example sketches, compiled and run under simavr."""

import shutil
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from sinks.rigs import HEADER, emg_after, sending

from boards import SIMULATOR_HEADERS
from emulators import Board, Listener
from support import DATA, ROOT, emg, needs_data, pipeline, wait_until

SKETCHES = ROOT / "examples" / "arduino"
ARDUINO = Path("/usr/share/arduino/hardware/arduino/avr")
MEGA_BOOTLOADER = ARDUINO / "bootloaders" / "stk500v2" / "stk500boot_v2_mega2560.hex"
FILES = (ARDUINO / "cores" / "arduino" / "Arduino.h", *SIMULATOR_HEADERS)
pytestmark = pytest.mark.skipif(
    not (all(map(shutil.which, ("make", "cc", "avr-g++"))) and all(file.exists() for file in FILES)),
    reason="needs arduino-core-avr, gcc-avr, avr-libc, libsimavr-dev and libelf-dev",
)
# Each motor's enable, forward and back pins.
MOTORS = (("pin5", "pin2", "pin3"), ("pin6", "pin4", "pin7"))


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    folder = tmp_path_factory.mktemp("firmware")
    subprocess.run(["make", "-s", "-C", SKETCHES, f"BUILD={folder}", "all", "mega", "bench"], check=True)
    return folder


def run(build, sketch, arguments):
    """The (milliseconds, what, value) of each thing that the sketch did."""
    board = ["--mega", MEGA_BOOTLOADER] if sketch.startswith("mega/") else []
    command = [build / "bench", *board, build / f"{sketch}.elf", *arguments.split(" ")]
    lines = subprocess.run(command, check=True, capture_output=True, text=True).stdout.splitlines()
    return [(int(time) / 1000, what, int(value)) for time, what, value in (x.split() for x in lines if x[:1].isdigit())]


def as_arguments(log, began, afterwards):
    """What a `Listener` heard, at its own times from `began`, and then so many milliseconds of silence."""
    sent = [(round(1000 * (time - began)), data.decode()) for time, data in log]
    return " ".join([str(sent[-1][0] + afterwards), *(f"{at}:{text}" for at, text in sent)])


def printed_lines(events):
    return bytes(value for _, what, value in events if what == "byte").splitlines(keepends=True)[:-1]


def motors(events, at):
    """Each motor's direction, 1 or -1, if it was powered in the 5 ms before `at`; else 0."""
    levels = {what: value for time, what, value in events if time <= at}
    powered = {what for time, what, value in events if at - 5 < time <= at and value}
    return tuple(
        levels[forward] - levels[back] if enable in powered or levels[enable] else 0 for enable, forward, back in MOTORS
    )


def test_the_sampler_holds_its_rate_with_the_longest_lines(build):
    events = run(build, "myoware_sampler", "1000 A0=5000 A1=5000 A2=5000 A3=5000")
    assert set(printed_lines(events)) == {b"1023,1023,1023,1023\n"}
    ends = [time for time, what, value in events if what == "byte" and value == ord("\n")]
    assert np.diff(ends[1:]) == pytest.approx(1000 / 333, abs=0.03)
    assert 1000 * (len(ends) - 2) / (ends[-1] - ends[1]) == pytest.approx(333, abs=0.01)
    baud = events[-1][2]
    assert baud == pytest.approx(115200, rel=0.025) and baud > 333 * 20 * 10


def test_record_reads_what_the_sampler_prints(build):
    lines = printed_lines(run(build, "myoware_sampler", "400 A0=0 A1=1250 A2=2500 A3=4000"))
    with Board(lines, 2000) as board:
        data = emg(f"record --serial {board.path} --fs 333 --duration 100samples").npz["data"]
    assert data.shape == (100, 4)
    assert np.abs(data - np.array([0, 1250, 2500, 4000]) * 1024 / 5000).max() <= 1.5


def test_a_rate_that_does_not_fit_the_baud_rate_does_not_compile(build):
    sketch = (SKETCHES / "myoware_sampler" / "myoware_sampler.ino").read_text()
    Path("slow.ino").write_text(sketch.replace("BAUD = 115200", "BAUD = 38400"))
    command = ["make", "-f", SKETCHES / "Makefile", f"BUILD={build}", build / "slow.elf"]
    assert "raise BAUD or lower RATE_HZ" in subprocess.run(command, capture_output=True, text=True).stderr


def test_the_receiver_obeys_and_stops_on_anything_else(build):
    events = run(build, "motor_receiver", "450 50:F 100:B\r\n 150:L 200:R 250:S 300:F 350:x 400:F")
    expected = [(0, 0), (1, 1), (-1, -1), (-1, 1), (1, -1), (0, 0), (1, 1), (0, 0), (1, 1)]
    assert [motors(events, at) for at in range(40, 450, 50)] == expected


def test_the_receiver_stops_when_the_heartbeat_does(build):
    beats = " ".join(f"{at}:F" for at in range(100, 900, 100))
    events = run(build, "motor_receiver", f"1500 {beats} 900:\n 1000:\n")
    assert {motors(events, at) for at in range(110, 1095, 35)} == {(1, 1)}
    assert {motors(events, at) for at in range(1110, 1500, 35)} == {(0, 0)}


# The port passes for an Arduino's, and the moment at which it has been opened is kept.
ON_USB = """import pathlib, sys, time
from emgcli.io import ports
def listed():
    pathlib.Path("opened").write_text(str(time.monotonic()))
    return [ports.PortInfo(sys.argv[sys.argv.index("--serial") + 1], (0x2341, 0x0042), "Mega 2560")]
ports.list_ports = listed"""


@pytest.mark.skipif(not MEGA_BOOTLOADER.exists(), reason="needs the Mega's bootloader, from arduino-core-avr")
def test_a_mega_leaves_its_bootloader_only_because_send_lets_it_settle(build):
    with sending("--map fist=F --timeout 30", emg_after(ON_USB), silent=True) as rig:
        rig.write(HEADER)
        rig.predict("fist", b"FF")
        assert rig.finish() == 0
    opened, log = float(Path("opened").read_text()), rig.receiver.log
    assert log[0][0] - opened >= 2
    events = run(build, "mega/motor_receiver", as_arguments(log, opened, 20))
    assert [time for time, what, _ in events if what == "booted"] == [pytest.approx(833, abs=5)]
    assert {what for _, what, level in events if what.startswith("pin") and level} >= {"pin2", "pin4"}

    heartbeat = " ".join(f"{at}:S" for at in range(0, 1200, 100))
    assert [what for _, what, _ in run(build, "mega/motor_receiver", f"1200 {heartbeat}")] == ["awake", "stack", "baud"]


SERVO = r"--range 0,180 --format 'A{value:.0f}\n' --timeout 600"


def angles(events):
    """The time and the angle of each of the servo's pulses, which take from 1 to 2 ms for 0 to 180 degrees."""
    edges = [(time, level) for time, what, level in events if what == "pin9"]
    pulses = [(rise, fall - rise) for (rise, high), (fall, _) in pairwise(edges) if high]
    assert np.diff([rise for rise, _ in pulses]) == pytest.approx(20, abs=0.02)
    return [(rise, 180 * (width - 1)) for rise, width in pulses]


def angle_at(pulses, at):
    return [angle for time, angle in pulses if time <= at][-1]


def test_the_servo_obeys_and_parks_on_anything_else(build):
    wrong = ["S", "A181\n", "A\n", "A-5\n", "A9.5\n", "A0090\n", "90\n", "A4A45\n"]
    lines = ["A180\n", "A7\r\n", "SSA45\n", *(line for each in wrong for line in ("A90\n", each))]
    sent = " ".join(f"{50 * n}:{line}" for n, line in enumerate(lines, 1))
    pulses = angles(run(build, "servo_receiver", f"1100 {sent}"))
    found = [angle_at(pulses, 50 * n + 45) for n in range(len(lines) + 1)]
    assert found == pytest.approx([0, 180, 7, 45, *[90, 0] * len(wrong)], abs=2)
    assert all(-2 < angle < 182 for _, angle in pulses)


def test_the_servo_parks_when_the_heartbeat_stops(build):
    beats = " ".join(f"{at}:A120\n" for at in range(100, 900, 100))
    pulses = angles(run(build, "servo_receiver", f"1500 {beats} 900:\n 1000:A12"))
    assert [angle for time, angle in pulses if 125 < time < 1100] == pytest.approx([120] * 48, abs=2)
    assert [angle for time, angle in pulses if 1125 < time < 1490] == pytest.approx([0] * 18, abs=2)


def drive_servo(build, upstream, flags, *, low, high):
    """Run `UPSTREAM | emg send FLAGS` until it has asked for at most `low` degrees and then at least `high`.

    Then kill the source, and play what was sent to the sketch, which must follow each line and park at the last.
    Return the exit status of `send`.
    """

    def has_moved():
        return min(asked(), default=180) <= low and asked()[-1] >= high

    def lines():
        return receiver.heard.decode().split("\n")[:-1]

    def asked():
        return [int(line.removeprefix("A")) for line in lines() if line != "S"]

    with Listener() as receiver, pipeline(f"{upstream} | emg send --serial {receiver.path} {flags} {SERVO}") as running:
        wait_until(has_moved)
        running.processes[0].kill()
        status = running.wait()[-1]
    assert lines()[0] == lines()[-1] == "S"
    # At a pace of our own, so that the load on this machine does not matter.
    sent = [f"{30 * number}:{line}\n" for number, line in enumerate(lines(), 1)]
    pulses = angles(run(build, "servo_receiver", " ".join([str(30 * len(sent) + 40), *sent])))
    found = [angle_at(pulses, 30 * number + 25) for number in range(1, len(sent) + 1)]
    assert found == pytest.approx([0 if line == "S" else int(line[1:]) for line in lines()], abs=2)
    return status


def test_predictions_move_the_servo_and_it_parks_when_their_source_dies(build):
    Path("source.py").write_text(
        "import itertools, time\n"
        "print('recording,start,end,predicted_force,force')\n"
        "began = time.monotonic()\n"
        "for n in itertools.count():\n"
        "    now = time.monotonic() - began\n"
        "    print(f'live,{now},{now + 0.25},{min(n % 40 * 4, 100)},0', flush=True)\n"
        "    time.sleep(0.02)\n"
    )
    drive_servo(build, f"{sys.executable} source.py", "--value force --scale 0,100", low=90, high=180)


@needs_data
def test_a_real_myoware_moves_the_servo_with_no_training(build):
    emg(f"convert {DATA}/myoware/ball.csv --from 1 -o ball.npz")
    upstream = "emg record --replay ball.npz | emg filter --smooth 100ms"
    assert drive_servo(build, upstream, "--value semg --scale 0.26,0.33", low=10, high=120) == 1


@needs_data
def test_a_real_grip_moves_the_servo_through_a_regression(build):
    grip = f"convert --fs 200 --target-column force {DATA}/force/v7.csv"
    emg(f"{grip} --to 31s | train -o model.npz")
    emg(f"{grip} --from 33s -o later.npz")
    upstream = "emg record --replay later.npz | emg predict model.npz"
    assert drive_servo(build, upstream, "--value force --scale 0,100", low=10, high=90) == 1
