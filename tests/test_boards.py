"""Exported models on simulated boards. They take a few minutes, so only `make firmware-test` runs them."""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import emgcli
from emgcli.firmware.boards import BOARDS

import boards
from support import DATA, ROOT, emg, needs_data

pytestmark = pytest.mark.skipif(
    not (os.environ.get("EMG_BOARDS") and boards.HAS_AVR and boards.HAS_ARM),
    reason="for `make firmware-test`, with the packages that docs/control.md lists",
)
SIM = "record --sim --fast --gestures close,open --hold 1.5 --rest 1.5 --reaction 200ms"
PARK, CLOSED, OPEN = 30, 180, 0


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    return tmp_path_factory.mktemp("boards")


def trained_for_uno(train, test, seconds, relabel, flags=""):
    """Gives the names that `emg predict` has for the rows of played.npz."""
    boards.as_counts(emgcli.read(train), emgcli.read(test), seconds, relabel)
    emg(f"train --board uno {flags} train.npz -o model.npz")
    steady = "" if flags else "--steady"
    emg(f"export model.npz --board uno {steady} -o model.h")
    return [row["predicted"] for row in emg(f"predict model.npz played.npz {steady}").rows]


def check_pulses(hand, angles):
    assert np.diff(hand.pulses[:, 0]) == pytest.approx(20, abs=0.05)
    check_angles(hand.pulses, hand.times, angles, PARK)


def check_angles(pulses, times, angles, park):
    """`angles` has what each row asks for. The servo must have it within two frames."""
    row = np.searchsorted(times[: len(angles)], pulses[:, 0]) - 1
    settled = (row < 0) | ((pulses[:, 0] - times[row] < 25) & (row < len(angles) - 1))
    assert pulses[settled, 1] == pytest.approx(np.append(angles, park)[row[settled]], abs=6)


def latched(names):
    angles = [PARK]
    for name in names:
        angles.append({"close": CLOSED, "open": OPEN}.get(name, angles[-1]))
    return angles[1:]


@pytest.mark.parametrize(("channels", "fs"), [(2, 1000), (4, 500)])
def test_an_uno_keeps_up_within_half_of_itself(build, channels, fs):
    emg(f"{SIM} --channels {channels} --fs {fs} --reps 4 -o first.npz")
    emg(f"{SIM} --channels {channels} --fs {fs} --reps 2 --seed 2 -o second.npz")
    names = trained_for_uno("first.npz", "second.npz", 8, {})
    hand = boards.hand_on_uno("played.npz", build)
    assert hand.names[: len(names)] == names and {"close", "open", "rest"} == set(names)
    assert np.diff(hand.readings) == pytest.approx(1000 / fs, abs=0.03) and len(hand.readings) == 8 * fs
    needs = boards.estimate(emgcli.load_model("model.npz"), "uno", steady=True)
    assert hand.load <= needs.load <= 0.5 and hand.ram <= needs.ram <= 1024 and hand.flash <= needs.flash <= 16384
    check_pulses(hand, latched(names))


@needs_data
def test_a_real_forearm_closes_and_opens_the_hand(build):
    """Two of a Myo's electrodes, with a fist to close and the wrist's extension to open."""
    files = " ".join(f"{DATA}/myo-readings/10000-1/{gesture}.txt" for gesture in "27")
    read = f"convert --fs 200 --label-column 9 --columns 1,5 {files}"
    emg(f"{read} --to 40s -o first.npz")
    emg(f"{read} --from 43s --to 53s -o second.npz")
    names = trained_for_uno("first.npz", "second.npz", 20, {"0": "rest", "7": "close", "2": "open"})
    assert {"close", "open"} < set(names)
    following = [{"close": CLOSED, "open": OPEN}.get(name, PARK) for name in names]
    for mode, angles in {"LATCH": latched(names), "FOLLOW": following}.items():
        hand = boards.hand_on_uno("played.npz", build, mode)
        assert hand.names[: len(names)] == names
        check_pulses(hand, angles)


@needs_data
def test_a_real_forearm_drives_the_two_site_hand(build):
    """Two of a Myo's electrodes. Flexion closes, extension opens, and a fist, which tenses both sides, switches."""
    files = " ".join(f"{DATA}/myo-readings/10000-1/{gesture}.txt" for gesture in "127")
    emg(f"convert --fs 200 --label-column 9 --columns 1,5 {files} --to 40s -o first.npz")
    later = [f"{DATA}/myo-readings/10000-1/{gesture}.txt" for gesture in "172"]
    emg(f"convert --fs 200 --label-column 9 --columns 1,5 {' '.join(later)} --from 43s --to 53s -o second.npz")
    names = trained_for_uno("first.npz", "second.npz", 30, {"0": "rest", "1": "close", "2": "open", "7": "switch"})
    strengths = [float(row["strength"]) for row in emg("predict model.npz played.npz --steady --strength").rows]
    now, joint, angles = [PARK, 90], 0, []
    for at, (name, strength) in enumerate(zip(names, strengths, strict=True)):
        joint ^= name == "switch" and "switch" not in names[max(at - 4, 0) : at]
        step = {"close": 1, "open": -1}.get(name, 0) * 120 * 0.05 * min(strength, 2)
        now[joint] = min(max(now[joint] + step, 0), 180)
        angles.append(tuple(now))
    hand_angles, wrist_angles = np.array(angles).T
    assert hand_angles[-1] == CLOSED and wrist_angles[-1] == 0 and len(set(np.diff(hand_angles).round())) > 3
    hand = boards.hand_on_uno("played.npz", build, "PROPORTIONAL")
    assert hand.names[: len(names)] == names
    check_pulses(hand, hand_angles)
    check_angles(hand.wrist_pulses, hand.times, wrist_angles, 90)
    needs = boards.estimate(emgcli.load_model("model.npz"), "uno", steady=True)
    assert hand.ram <= needs.ram and hand.flash <= needs.flash and hand.load <= needs.load


@needs_data
@pytest.mark.parametrize("scale", ["", "--scale 1023"])
def test_a_model_of_fractions_closes_the_hand_in_the_way_that_export_names(build, scale):
    read = f"convert {DATA}/myoware/cup.csv --label-file {DATA}/myoware/cup.labels.csv --relabel 0=rest,1=close"
    emg(f"{read} --to 90s {scale} | train --board uno -o model.npz")
    result = emg("export model.npz --board uno --steady -o model.h")
    assert "UNITS_PER_COUNT = 1.0 / 1023" in result.stderr
    later = emg(f"{read} --from 90s --to 104s").npz
    counts = np.rint(1023 * later["data"])
    for name, data in {"played.npz": counts, "fractions.npz": counts / 1023}.items():
        emgcli.write(emgcli.from_array(data, float(later["fs"])), name)
    with pytest.raises(AssertionError, match="set UNITS_PER_COUNT"):
        boards.hand_on_uno("played.npz", build, "TOGGLE")
    hand = boards.hand_on_uno("played.npz", build, "TOGGLE", ("UNITS_PER_COUNT = 1;", "UNITS_PER_COUNT = 1.0 / 1023;"))
    check_toggling(hand, [row["predicted"] for row in emg("predict model.npz fractions.npz --steady").rows])


def test_the_hand_starts_again_when_it_hangs(build):
    shutil.copy(ROOT / "examples" / "hand" / "model.h", ".")
    data = emg("record --sim --fast --channels 2 --fs 333 --gestures close --reps 1 --hold 2 --rest 1 --seed 2").npz
    emgcli.write(emgcli.from_array(data["data"] + 512.0, 333), "played.npz")
    hang = "  wdt_reset();", "  wdt_reset();\n  while (millis() > 2900) {}"
    hand = boards.hand_on_uno("played.npz", build, change=hang)
    assert np.interp([2800, 3300, 3900], *hand.pulses.T) == pytest.approx([CLOSED, PARK, PARK], abs=6)
    assert hand.times[-1] > 3900


def check_toggling(hand, names):
    starts = np.cumsum([name == "close" and "close" not in names[max(at - 4, 0) : at] for at, name in enumerate(names)])
    assert hand.names[: len(names)] == names and starts[-1] >= 3
    check_pulses(hand, np.where(starts == 0, PARK, np.where(starts % 2, CLOSED, OPEN)))


@needs_data
def test_one_real_myoware_toggles_the_hand(build):
    read = f"convert {DATA}/myoware/cup.csv --label-file {DATA}/myoware/cup.labels.csv"
    emg(f"{read} --to 90s -o first.npz")
    emg(f"{read} --from 90s -o second.npz")
    names = trained_for_uno("first.npz", "second.npz", 14, {"0": "rest", "1": "close"})
    check_toggling(boards.hand_on_uno("played.npz", build, "TOGGLE"), names)
    with pytest.raises(AssertionError, match="nothing would let go"):
        boards.hand_on_uno("played.npz", build)


def test_a_brief_gesture_toggles_the_hand(build):
    record = "record --sim --fast --discrete --gestures close --channels 1 --fs 333"
    emg(f"{record} -o first.npz")
    emg(f"{record} --seed 2 -o second.npz")
    names = trained_for_uno("first.npz", "second.npz", 14, {}, "--discrete")
    check_toggling(boards.hand_on_uno("played.npz", build, "TOGGLE"), names)


def test_the_hand_parks_when_it_loses_samples(build):
    """With the model.h of the example, and a sketch that stalls while the hand is closed."""
    shutil.copy(ROOT / "examples" / "hand" / "model.h", ".")
    data = emg("record --sim --fast --channels 2 --fs 333 --gestures close --reps 1 --hold 2 --rest 1 --seed 2").npz[
        "data"
    ]
    emgcli.write(emgcli.from_array(data + 512.0, 333), "played.npz")
    stall = "  wdt_reset();", "  wdt_reset();\n  if (millis() / 100 == 29) delay(100);"
    hand = boards.hand_on_uno("played.npz", build, change=stall)
    assert sum(name.startswith("! samples were lost") for name in hand.names) == 1
    assert np.interp([2800, 3100, 3900], *hand.pulses.T) == pytest.approx([CLOSED, PARK, PARK], abs=6)


@pytest.mark.skipif(not shutil.which("arduino-builder"), reason="needs arduino-builder")
def test_the_arduino_ide_builds_the_hand_as_it_is():
    folders = "-hardware /usr/share/arduino/hardware -hardware /usr/share/arduino-builder -tools /usr/bin"
    # Debian's avr-gcc lacks a constant that the core's String needs.
    mended = "-prefs compiler.cpp.extra_flags=-DDECIMAL_DIG=9"
    command = f"arduino-builder {folders} {mended} -fqbn arduino:avr:uno -warnings all -build-path {Path.cwd()}"
    done = subprocess.run([*command.split(), ROOT / "examples/hand/hand.ino"], capture_output=True, text=True)
    assert done.returncode == 0 and Path("hand.ino.hex").exists(), done.stderr
    assert "examples/hand" not in done.stderr and "model.h" not in done.stderr


@pytest.mark.parametrize(
    ("sensor", "steps"),
    [
        ("", "train"),
        ("--channels 1 --fs 500", "train --window 100ms"),
        ("--channels 2 --fs 500 --hum 50", "filter --hp 20 --lp 200 --notch 50 | features -f htd | train -c qda"),
        ("--channels 3", "features -f rms,ar,kurt,hjorth | train -c nb"),
        (
            "--channels 3",
            "features -f ls4,ld,default | train -c mlp --param hidden_layer_sizes=9 --param activation=tanh",
        ),
        (
            "--channels 3",
            "filter --hp 10 --rms 50ms --smooth 9samples | features -f mav | train -c rf --param n_estimators=9",
        ),
        ("--channels 2 --discrete", "train --discrete"),
        ("--channels 2 --target force", "train -c svr"),
    ],
)
def test_the_boards_give_the_same_rows_within_the_estimates(build, sensor, steps):
    emg(f"{SIM} --reps 3 {sensor} -o signal.npz")
    emg(f"convert signal.npz | {steps} -o model.npz")
    emg("convert signal.npz --from 1s --to 6.1s -o short.npz")
    model, samples = emgcli.load_model("model.npz"), boards.samples_of("short.npz")
    flags = {"steady": True} if hasattr(model, "class_info") else {}
    emgcli.export(model, "model.h", **flags)
    expected = boards.predicted(model, "short.npz", **flags)
    # With the cycles for an instruction. The Cortex-M4 stands in for the ESP32, which also has a unit for floats.
    runs = {"pico": (boards.on_cortex(samples, "m0"), 1.5), "esp32": (boards.on_cortex(samples), 2)}
    if "flash" not in boards.estimate(model, "mega", **flags).beyond(1):
        runs["mega"] = boards.on_mega(samples, build), 1
    for name, (run, cycles) in runs.items():
        needs = boards.estimate(model, name, **flags)
        load = run.work * cycles / BOARDS[name].clock / 5.1
        assert boards.equal_rows(model, run.rows, expected).all(), name
        assert run.flash <= needs.flash and run.ram <= needs.ram and load <= needs.load, name
        assert name != "mega" or needs.load < 2 * load
