"""The command for each row, from real files and with no clock."""

import itertools
import time
from pathlib import Path

import numpy as np
import pytest

from emgcli.io.inputs import read_stream
from emgcli.sinks.mapping.control import Control
from emgcli.sinks.mapping.level import Scale
from emgcli.sinks.mapping.template import Template
from emgcli.sinks.sender import NUMBER_SECONDS, Sender
from emgcli.sinks.sink import Sink
from emgcli.stream.types import Stream

from support import DATA, emg, needs_data, refused, save_signal, signal_of

STRENGTHS = "predicted,confidence,strength\nfist,0.9000,0.5000\nfist,0.9000,1.4000\nrest,0.9000,0.0000\n,0.3000,0.7000"


def control_of(commands=None, value=None, form=None, limits=None, span=None):
    templates = {label: [Template.parse(text)] for label, text in (commands or {}).items()}
    return Control(templates, [value] if value else [], form and Template.parse(form), [Scale(limits, span)])


def rows_file(table):
    """The table, with times in front of it."""
    names, *rows = table.split("\n")
    lines = [f"recording,start,end,{names}", *(f"a,{n / 20},{n / 20 + 0.25},{row}" for n, row in enumerate(rows))]
    Path("rows.csv").write_text("\n".join(lines) + "\n")
    return "rows.csv"


def commands_for(path, **flags):
    control = control_of(**flags)
    stream = read_stream([path], control.kinds)
    control.begin(stream.header)
    return [control.command_for(block[row : row + 1]) for block in stream.blocks for row in range(len(block))]


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ({"commands": {"fist": "F{strength:.2f}"}}, [b"F0.50", b"F1.40", None, None]),
        ({"commands": {"fist": "F{strength:d}"}, "limits": (0, 200), "span": (0, 1)}, [b"F100", b"F200", None, None]),
        (
            {"commands": {"fist": "{value},{strength}", "rest": "R"}, "value": "confidence", "limits": (0, 0.8)},
            [b"0.8,0.5", b"0.8,1.4", b"R", None],
        ),
        ({"value": "strength"}, [b"0.5\n", b"1.4\n", b"0.0\n", None]),
    ],
)
def test_strength_goes_with_the_gesture_and_a_rejected_row_stops(flags, expected):
    assert commands_for(rows_file(STRENGTHS), **flags) == expected


@pytest.mark.parametrize(
    ("table", "name", "expected"),
    [
        ("predicted_angle,predicted_force,angle,force\n1,2,3,4", "force", [b"2"]),
        ("predicted_angle,predicted_force,angle,force\n1,2,3,", "predicted_force", [b"2"]),
        ("mav_ch1,mav_ch2\n1.0,2.0", "mav_ch2", [b"2"]),
    ],
)
def test_a_column_is_found_by_name_and_the_prediction_before_the_truth(table, name, expected):
    assert commands_for(rows_file(table), value=name, form="{value:d}") == expected


def test_a_recorded_target_can_be_sent_and_stops_where_it_is_missing():
    Path("grip.csv").write_text("ch1,force\n1,10\n2,20\n3,\n4,40\n")
    emg("convert --fs 200 --target-column force grip.csv -o grip.npz")
    assert commands_for("grip.npz", value="force", form="{value:d}") == [b"10", b"20", None, b"40"]


@pytest.mark.parametrize(
    ("span", "expected"),
    [(None, [0, 100, 180, 180, 180]), ((100, 600), [0, 0, 90, 180, 180]), ((600, 100), [180, 180, 90, 0, 0])],
)
def test_counts_are_clamped_scaled_or_reversed(span, expected):
    path = save_signal("envelope.npz", [-5, 100, 350, 600, 1023])
    assert list(map(float, commands_for(path, value="ch1", limits=(0, 180), span=span))) == expected


@pytest.mark.parametrize(
    ("flags", "stop"),
    [
        ({"value": "x"}, b"S\n"),
        ({"value": "x", "form": r"A{value}\r\n"}, b"S\r\n"),
        ({"value": "x", "form": "A{value}"}, b"S"),
        ({"commands": {"a": r"F{strength}\n", "b": r"B\n"}}, b"S\n"),
        ({"commands": {"a": r"F\n"}}, b"S"),
    ],
)
def test_stop_is_a_line_where_numbers_are(flags, stop):
    assert control_of(**flags).default_stop == stop


@pytest.mark.parametrize(
    ("table", "flags", "phrase"),
    [
        ("predicted,confidence\nfist,1", "--map 'fist=F{strength}'", "emg predict --strength"),
        ("predicted_force\n1", "--map fist=F", "use --value with one of predicted_force"),
        ("predicted_force\n1", "--value angle", "one of predicted_force"),
        ("predicted_x,predicted_y\n1,2", "--value x,y", "repeat the flag"),
        ("mav_ch1\n1", "--map fist=F", "emg predict"),
    ],
)
def test_a_column_that_is_missing_sends_only_stop(table, flags, phrase):
    result = emg(f"send --stdout {flags} {rows_file(table)}", status=1)
    assert phrase in result.stderr and set(result.text.split()) == {"S"}


@pytest.mark.parametrize(
    ("levels", "flags", "advice"),
    [
        ((80, 600), "", "ch1 ran from 80 to 600, so 81% of it was clamped; `--scale 80,600`"),
        ((0.25, 3), "", "it used little of the range; `--scale 0.25,3`"),
        ((10, 170), "", None),
        ((80, 600), "--scale 100,300", None),
    ],
)
def test_counts_that_do_not_fit_the_range_get_the_scale_that_would(levels, flags, advice):
    path = save_signal("envelope.npz", np.linspace(*levels, 1000))
    said = emg(f"send --stdout --value ch1 --range 0,180 {flags} {path}").stderr
    assert advice in said if advice else "--scale" not in said
    assert "jumps" not in said and "1000 samples came all at once" in said


def test_raw_emg_is_pointed_out_and_the_advice_helps(raw):
    send = "send --stdout --value ch1 --scale 0,40 --range 0,180"
    assert "emg filter --hp 10 --envelope 3" in emg(f"{send} {raw}").stderr
    assert "jumps" not in emg(f"filter --hp 10 --envelope 3 {raw} | {send}").stderr


@needs_data
def test_the_noise_on_a_real_myoware_envelope_is_pointed_out_and_the_advice_helps():
    ball, send = DATA / "myoware" / "ball.csv", "send --stdout --value semg --scale 0.26,0.33 --range 0,180"
    assert "emg filter --smooth 100ms" in emg(f"{send} {ball}").stderr
    assert "jumps" not in emg(f"filter --smooth 100ms {ball} | {send}").stderr


def test_a_strength_that_is_rounded_without_a_scale_is_pointed_out():
    send = f"send --stdout --map 'fist=F{{strength:d}}' {rows_file(STRENGTHS)}"
    assert "add --scale 0,1" in emg(send).stderr
    assert "add --scale 0,1" not in emg(f"{send} --scale 0,1 --range 0,255").stderr


def test_a_misspelt_name_is_pointed_out():
    assert "write {strength}" in emg(f"send --stdout --map 'fist=F{{strenght}}' {rows_file(STRENGTHS)}").stderr


def test_numbers_go_out_no_faster_than_a_servo_takes_them():
    class Log(Sink):
        def send(self, command):
            sent.append(command)

    def samples():
        for number in itertools.takewhile(lambda _: len(set(sent)) < 12, itertools.count()):
            time.sleep(0.001)
            yield whole.with_data(np.array([[float(number)]]))

    sent, signal = [], signal_of([0], 1000)
    whole = next(signal.blocks)
    began = time.monotonic()
    Sender(Log(), control_of(value="ch1"), b"S", 600, None).run(lambda: Stream(signal.header, samples()))
    # Nothing goes out in the first 0.1 s, which may be a backlog.
    assert time.monotonic() - began >= 0.1 + 10 * NUMBER_SECONDS
    numbers = [float(command) for command in sent if command != b"S"]
    assert numbers == sorted(numbers) and sent[0] == sent[-1] == b"S"


@pytest.mark.parametrize(
    ("flags", "phrase"),
    [
        ("--map a=F", "one of --serial, --udp"),
        ("--stdout --keys --map a=F", "one of --serial, --udp"),
        ("--stdout --baud 9600 --map a=F", "--baud goes with --serial"),
        ("--stdout --value x --format A", "--value needs {value}"),
        ("--stdout --value x --format '{val}'", "--value needs {value}"),
        ("--stdout --value x --format '{value.real}'", "may name only"),
        ("--stdout --value x --map a=F", "--value needs {value}"),
        ("--stdout --map 'a={value}'", "needs --value"),
        ("--stdout --map a=F --format '{value}'", "both give the command"),
        ("--stdout --map a=F --range 0,1", "needs a number to act on"),
        ("--stdout --value x --range 180,0", "lower number first"),
        ("--stdout --value x --range 180", "two numbers"),
        ("--stdout --value x --range 0,nan", "finite"),
        ("--stdout --value x --scale 0,1", "needs --range"),
        ("--stdout --value x --range 0,1 --scale 2,2", "different"),
        ("--stdout --value x --stop '{value}'", "must not depend"),
        ("--keys --value x", "plain --map"),
        ("--keys --map a=w --stop s", "plain --map"),
    ],
)
def test_wrong_usage(flags, phrase):
    refused(f"send {flags}", phrase, status=2)
