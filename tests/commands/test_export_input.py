"""What an exported header says of its input, and the warning where that is not what the board's ADC gives."""

import re
from dataclasses import replace

import numpy as np
import pytest

import emgcli

from support import emg, save_signal


def exported(size, steps="convert", board="uno", features="rms"):
    """From a square wave, whose RMS is exactly its size: `size` in a gesture, and half of that at rest."""
    labels = np.tile(np.repeat(["rest", "close"], 200), 4)
    wobble = 1 + 0.002 * np.random.default_rng(0).normal(size=len(labels))
    save_signal("in.npz", size * np.where(labels == "close", 1, 0.5) * (-1) ** np.arange(1600) * wobble, labels=labels)
    result = emg(f"{steps} in.npz | features -f {features} | train --skip 0 | export --board {board}")
    return " ".join(result.text.replace(" * ", " ").split()), result.stderr


@pytest.mark.parametrize(
    ("steps", "features"),
    [
        ("convert", "rms"),
        ("convert --scale 1023", "logdiff:orders=3"),
        ("convert --scale -0.01", "zc,logvar"),
        ("convert", "iav"),
        ("normalize --mvc in.npz", "mav"),
    ],
)
def test_the_header_gives_the_level_before_its_own_scaling(steps, features):
    header, said = exported(0.4, steps, features=features)
    assert "Range: the level in training was 0.2 to 0.4 " in header and "#define EMG_INPUT_LEVEL 0.4 " in header
    assert ("applies `emg convert --scale" in header) == ("--scale" in steps)
    assert re.search(r"warning: the ADC .* 0 to 1023[\s\S]*UNITS_PER_COUNT = 1.0 / 1023", said)


@pytest.mark.parametrize(
    ("size", "steps", "board", "warns"),
    [
        (400, "convert", "uno", False),
        (400, "convert --scale 0.001 --unit V", "uno", False),
        (3000, "convert", "uno", True),
        (3000, "convert", "esp32", False),
        (4.5, "convert", "pico", True),
        (400, "convert --unit uV", "uno", True),
    ],
)
def test_only_numbers_that_the_adc_does_not_give_get_a_warning(size, steps, board, warns):
    _, said = exported(size, steps, board)
    assert ("warning: the ADC" in said) == warns != ("the same numbers as the recording" in said)


def test_a_device_with_another_range_is_named(raw):
    stream = emgcli.read(raw)
    emgcli.write(
        replace(stream, header=replace(stream.header, device={"name": "myo", "range": [-128, 127]})), "myo.npz"
    )
    said = emg("convert myo.npz --offset 5 --scale 2 | features -f mav | train | export --board mega").stderr
    assert "warning: the ADC" in said and "the recording's device gives -128 to 127" in said


def test_without_an_amplitude_the_level_is_not_made_up():
    header, _ = exported(0.4, features="kurt")
    assert "Range: not known" in header and "INPUT_LEVEL" not in header
