"""The example sketches, compiled and run under simavr."""

import re
import shlex
import shutil
import subprocess
import sys
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np
import pytest
from sinks.rigs import HEADER, emg_after, sending

from emgcli.commands import send
from emgcli.sinks.mapping.template import NAMES

from boards import SIMULATOR_HEADERS
from emulators import Board, Listener
from support import DATA, ROOT, emg, needs_data, pipeline, wait_until

SKETCHES = ROOT / "examples" / "arduino"
ARDUINO = Path("/usr/share/arduino/hardware/arduino/avr")
MEGA_BOOTLOADER = ARDUINO / "bootloaders" / "stk500v2" / "stk500boot_v2_mega2560.hex"
NANO_BOOTLOADER = ARDUINO / "bootloaders" / "atmega" / "ATmegaBOOT_168_atmega328.hex"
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


def run(build, sketch, arguments, board=()):
    """The (milliseconds, what, value) of each thing that the sketch did."""
    board = ["--mega", MEGA_BOOTLOADER] if sketch.startswith("mega/") else board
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
    with Board(30 * lines, 2000) as board:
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


def power(events, start, end):
    """The left motor's speed, of 255, from the share of the time for which its enable pin is high."""
    edges = np.array([(0, 0), *((time, level) for time, what, level in events if what == "pin5")])
    return 255 * edges[np.searchsorted(edges[:, 0], np.arange(start, end, 0.002)) - 1, 1].mean()


def test_the_receiver_takes_a_speed_and_never_runs_at_another_on_the_way(build):
    speeds = {"F200\n": 200, "F37": 37, "B255\r\n": 255, "F": 160, "F256\n": 0, "L9\n": 9, "F0.5\n": 0, "R64": 64}
    speeds |= {"F-5\n": 0, "F0\n": 0, "77\n": 0, "F0012\n": 0, "F90F90": 90}
    sent = " ".join(f"{60 * n}:{text}" for n, text in enumerate(speeds, 1))
    events = run(build, "motor_receiver", f"{60 * len(speeds) + 60} {sent}")
    found = [power(events, 60 * n + 10, 60 * n + 51) for n in range(1, len(speeds) + 1)]
    assert found == pytest.approx(list(speeds.values()), abs=1.5) and motors(events, 230) == (-1, -1)
    beats = run(build, "motor_receiver", "400 50:F20 150:F20 250:F20\n")
    assert power(beats, 60, 347) == pytest.approx(20, abs=1.1)


def test_the_receiver_obeys_letters_that_come_without_a_pause(build):
    flood = " ".join(f"{at}:{'F' if at < 60 else 'B'}" for at in range(20, 100, 2))
    events = run(build, "motor_receiver", f"100 {flood}")
    assert [motors(events, at) for at in (55, 95)] == [(1, 1), (-1, -1)]


def lines_of_the_manual(command):
    """The flags of each `emg COMMAND --serial PORT` in the manual and in the sketches' comments."""
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("examples/hand/*.*"), *SKETCHES.glob("*/*.ino")]
    found = (re.findall(rf"emg {command} --serial /dev/ttyACM0 ([^|>#`\n]*)", page.read_text()) for page in pages)
    return sorted({flags.strip() for each in found for flags in each})


def test_each_send_of_the_manual_drives_its_sketch(build):
    lines = lines_of_the_manual("send")
    assert len(lines) >= 6
    for line in lines:
        flags = send.command.make_context("send", shlex.split(line)).params
        control, [scale] = send._control("serial", flags), send._scales(flags, 1)
        middle = float(scale.applied(np.array([np.mean(scale.span or 0)]))[0])
        commands = [each.filled(dict.fromkeys(NAMES, middle)).decode() for each in control.templates]
        stop = send._stop_command("serial", control, flags["stop"]).decode()
        sent = " ".join(f"{60 * n}:{text}" for n, text in enumerate([stop, *commands, commands[0], stop], 1))
        sketch = "servo_receiver" if commands[0].startswith("A") else "motor_receiver"
        events, starts = run(build, sketch, f"{60 * len(commands) + 240} {sent}"), 60 * np.arange(2, len(commands) + 4)
        if sketch == "servo_receiver":
            found = [angle_at(angles(events), start + 55) for start in starts]
        else:
            found = [power(events, start + 10, start + 51) for start in starts]
        asked = [float(text[1:].strip() or 160) for text in commands]
        assert max(asked) >= 90 and found == pytest.approx([*asked, asked[0], 0], abs=2), line


def test_each_record_of_the_manual_reads_its_sketch(build):
    sketches = {"--fs 333": "myoware_sampler", "--fs 500": "portable"}
    lines = [(line, name) for line in lines_of_the_manual("record") for fs, name in sketches.items() if fs in line]
    assert {name for _, name in lines} == {*sketches.values()}
    for line, name in {(re.sub(r" -o \S+| --gestures \S+", "", line), name) for line, name in lines}:
        with Board(30 * printed_lines(run(build, name, "400 A0=1250 A1=2500")), 2000) as board:
            data = emg(f"record --serial {board.path} {line} --duration 100samples").npz["data"]
        assert data[:, :2] == pytest.approx(np.tile([256, 512], (100, 1)), abs=1.5), line


def built(build, sketch, old="", new=""):
    """A changed copy, compiled in the current folder. Gives its name for `run`."""
    name = f"{sketch}-{Path.cwd().name}"
    Path(f"{name}.ino").write_text((SKETCHES / sketch / f"{sketch}.ino").read_text().replace(old, new))
    subprocess.run(["make", "-s", "-f", SKETCHES / "Makefile", f"BUILD={build}", build / f"{name}.elf"], check=True)
    return name


@pytest.mark.skipif(not NANO_BOOTLOADER.exists(), reason="needs the Nano's old bootloader, from arduino-core-avr")
@pytest.mark.parametrize(("sketch", "command"), [("motor_receiver", "F"), ("servo_receiver", "A90\n")])
def test_a_receiver_that_hangs_stops_and_works_again_on_an_old_nano(build, sketch, command):
    name = built(build, sketch, "  wdt_reset();", "  wdt_reset();\n  while (Serial.peek() == 'H') {}")
    events = run(build, name, f"2000 1400:{command} 1450:H 1900:{command}", ["--nano", NANO_BOOTLOADER])
    if sketch == "motor_receiver":
        assert [motors(events, at) for at in (1440, 1850, 1950)] == [(1, 1), (0, 0), (1, 1)]
    else:
        pulses = angles([event for event in events if event[0] > 1780])
        assert [angle_at(pulses, at) for at in (1850, 1950)] == pytest.approx([0, 90], abs=2)


@pytest.mark.parametrize("sketch", ["myoware_sampler", "motor_receiver", "servo_receiver", "../hand"])
def test_the_sketches_for_an_avr_say_so_on_another_chip(sketch):
    [path] = (SKETCHES / sketch).glob("*.ino")
    errors = subprocess.run(["cc", "-E", "-x", "c", path], capture_output=True, text=True).stderr
    assert "is for an AVR board" in next(line for line in errors.splitlines() if "error" in line)


def test_the_portable_sketch_holds_its_rate_and_reports_what_it_misses(build):
    events = run(build, "portable", "1000 A0=5000 A1=5000")
    assert set(printed_lines(events)) == {b"1023,1023\n"}
    ends = [time for time, what, value in events if what == "byte" and value == ord("\n")]
    assert np.mean(np.diff(ends[1:])) == pytest.approx(2, abs=0.001)
    late = built(build, "portable", "  take(readings", "  if (millis() == 50) delay(20);\n  take(readings")
    lines = printed_lines(run(build, late, "201 A0=0 A1=0"))
    assert lines.count(b"!\n") == 9 and len(lines) == pytest.approx(99, abs=1)


def test_the_portable_sketch_runs_a_model(build):
    shutil.copy(ROOT / "examples" / "hand" / "model.h", ".")
    cues = "--gestures close,open --reps 1 --hold 1.5 --rest 1 --seed 2"
    np.savetxt("counts.txt", emg(f"record --sim --fast --channels 2 --fs 333 {cues}").npz["data"] + 512, "%d", ",")
    events = run(build, built(build, "portable"), "7000 @counts.txt")
    names = [line.strip().decode() for line in printed_lines(events)]
    assert [name for name, _ in groupby(name for name in names if name in ("close", "open"))] == ["close", "open"]
    assert [level for _, what, level in events if what == "pin5"][-4:] == [1, 0, 1, 0]
    assert not any(name.startswith("!") for name in names)


# All that the portable sketch may use.
ARDUINO_API = """#include <stdint.h>
enum { LOW, HIGH, OUTPUT, A0, A1 };
unsigned long micros();
int analogRead(int);
void pinMode(int, int), digitalWrite(int, int);
extern struct Port {
  void begin(unsigned long), print(int), print(char), print(const char *), print(double, int), println(const char *);
} Serial;
"""


@pytest.mark.skipif(not shutil.which("arm-none-eabi-g++"), reason="needs gcc-arm-none-eabi")
@pytest.mark.parametrize("kind", ["", "--gestures a,b --reps 3", "--target force --duration 20"])
def test_the_portable_sketch_needs_only_the_arduino_api(kind):
    if kind:
        emg(f"record --sim --fast --channels 2 {kind} | train | export -o model.h")
    Path("api.h").write_text(ARDUINO_API)
    shutil.copy(SKETCHES / "portable" / "portable.ino", "portable.cpp")
    for core in ("cortex-m0plus", "cortex-m4"):
        flags = f"-mcpu={core} -mthumb -std=gnu++17 -Wall -Wextra -Werror -include api.h -c portable.cpp"
        subprocess.run(["arm-none-eabi-g++", *flags.split()], check=True)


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
