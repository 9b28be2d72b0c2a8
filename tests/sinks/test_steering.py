"""Several values, the dead band, and --mouse with the real pynput on an X server of our own."""

import signal
import sys
import time
from types import SimpleNamespace

import numpy as np
import pytest
from sinks.receivers import RECEIVERS, Mouse, Osc
from sinks.rigs import HEADER, sending_to
from sinks.test_control import STRENGTHS, rows_file

from emgcli.commands import send
from emgcli.io.inputs import read_stream
from emgcli.sinks import mouse
from emgcli.sinks.mouse import MouseCommand

from support import DATA, emg, needs_data, pipeline, refused, shell, wait_until

AXES = "predicted_x,predicted_y,x,y\n0.5,-0.25,9,9\n0.05,-0.1,9,9\n-2,0.08,9,9"
AXES_HEADER = b"recording,start,end,predicted_x,predicted_y\n"


def run_control(sink, flags, table):
    """The command for each row, and the warnings."""
    control = send._control(sink, send.command.make_context("send", flags.split()).params)
    stream = read_stream([rows_file(table)], control.kinds)
    control.begin(stream.header)
    commands = [control.command_for(block[row : row + 1]) for block in stream.blocks for row in range(len(block))]
    return commands, " ".join(control.warnings(ended=True))


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("", "0.5,-0.25\n 0.05,-0.1\n -2.0,0.08\n"),
        ("--format {y:.1f};{x:+.2f}", "-0.2;+0.50 -0.1;+0.05 0.1;-2.00"),
        ("--format {x:g},{y:g} --dead-band 0.1", "0.5,-0.25 0,0 -2,0"),
        ("--format {x:g},{y:g} --dead-band 0.6 --dead-band 0.09", "0,-0.25 0,-0.1 -2,0"),
        ("--format {x:d},{y:d} --dead-band 0.1 --scale -1,1 --range 0,200", "150,75 100,100 0,100"),
        ("--format {x:d},{y:d} --scale -1,1 --scale 0.5,-0.5 --range -100,100", "50,50 5,20 -100,-16"),
        # The middle of this scale gives 0, so the band lies around 0.45.
        ("--format {x:g},{y:d} --dead-band 0.1 --scale 0.1,0.8 --range -3,3", "0,-3 -3,-3 -3,-3"),
    ],
)
def test_two_values_go_in_one_command(flags, expected):
    commands, _ = run_control("stdout", f"{flags} --value x --value y", AXES)
    assert b" ".join(commands).decode() == expected


def test_one_value_may_be_named_by_its_column_and_the_dead_band_acts_on_strength():
    assert run_control("stdout", "--value x --format {x:g}={value:g}", AXES)[0][0] == b"0.5=0.5"
    assert run_control("stdout", "--map fist=F{strength} --dead-band 0.6", STRENGTHS)[0][:2] == [b"F0.0", b"F1.4"]


def test_a_value_in_the_dead_band_does_not_count_as_clamped():
    assert run_control("stdout", "--value y --dead-band 0.2 --range -0.3,0.3", AXES)[1] == ""


@pytest.mark.parametrize("sink", ["serial", "udp", "stdout"])
def test_two_values_reach_the_receiver(sink):
    with RECEIVERS[sink]() as receiver, sending_to(receiver, "--value x --value y --timeout 600") as rig:
        rig.write(AXES_HEADER)
        rig.feed("0.5,-1", lambda: receiver.last() == ["0.5,-1.0"])
        assert rig.finish() == 0
        wait_until(lambda: receiver.last() == ["S"])


def test_in_osc_two_values_are_two_floats():
    with Osc() as receiver, sending_to(receiver, "--value x --value y --timeout 600") as rig:
        rig.write(AXES_HEADER)
        rig.feed("0.5,-1", lambda: ("/emg", 0.5, -1.0) in receiver.messages())


@pytest.mark.parametrize(
    ("flags", "table", "expected"),
    [
        ("--map fist=left", STRENGTHS, [-0.5, -1, 0, 0]),
        ("--map fist=up+Right", STRENGTHS, [0.5 * (1 + 1j) / 2**0.5, (1 + 1j) / 2**0.5, 0, 0]),
        ("--map fist=down --scale 0.4,2.4", STRENGTHS, [-0.05j, -0.5j, 0, 0]),
        ("--map fist=down+click --dead-band 0.6", STRENGTHS, [0, -1j, 0, 0]),
        ("--map fist=right", "predicted,confidence\nfist,0.5\nrest,1", [1, 0]),
        ("--value x --value y --dead-band 0.1", AXES, [0.5 - 0.25j, 0, -1]),
        ("--value y --value x --scale 4,-4", AXES, [0.0625 - 0.125j, 0.025 - 0.0125j, -0.02 + 0.5j]),
        ("--value x --value y", "predicted_x,predicted_y\n1,-1", [(1 - 1j) / 2**0.5]),
    ],
)
def test_the_velocity_as_a_share_of_the_top_speed(flags, table, expected):
    commands, warnings = run_control("mouse", flags, table)
    assert [MouseCommand.parse(each or b"").velocity for each in commands] == pytest.approx(expected)
    assert not warnings


def test_values_that_would_send_the_pointer_away_are_pointed_out():
    counts = "predicted_x,predicted_y" + "\n80,85" * 70
    _, warnings = run_control("mouse", "--value x --value y", counts)
    assert "has not stood still" in warnings and "x goes far beyond 1" in warnings
    assert not run_control("mouse", "--value x --value y --scale -500,500 --dead-band 90", counts)[1]


@pytest.mark.parametrize(
    ("flags", "phrase"),
    [
        ("--stdout --value x --value y --format '{value}'", '"{x:.2f},{y:.2f}'),
        ("--stdout --value x --value y --format '{x}'", "name each"),
        ("--stdout --value x --value y --format '{x}{y}{value}'", "name each"),
        ("--stdout --value x --value y --format '{x}{z}'", "may name only {x}, {y}"),
        ("--stdout --value x --value y --stop '{x}'", "must not depend"),
        ("--stdout --value x --value y --value z --range 0,1 --range 0,2", "once for each"),
        ("--stdout --map a=F --dead-band 0.1", "--dead-band needs a number"),
        ("--stdout --value x --dead-band -1", "--dead-band"),
        ("--stdout --map a=F --speed 9", "--speed goes with --mouse"),
        ("--mouse", "either --map"),
        ("--mouse --value x", "two values"),
        ("--mouse --value x --value y --map a=click", "either --map"),
        ("--mouse --value x --value y --latch", "fixed command"),
        ("--mouse --map 'a=left{strength}'", "by itself"),
        ("--mouse --map a=left --stop S", "no --format or --stop"),
        ("--mouse --map a=left --latch --dead-band 0.2", "fixed speed"),
    ],
)
def test_wrong_usage(flags, phrase):
    refused(f"send {flags}", phrase, status=2)


def test_without_pynput_it_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "pynput", None)
    refused("send --mouse --map a=left", "--mouse needs pynput")


def test_the_pointer_moves_between_rows_keeps_fractions_and_never_jumps(monkeypatch):
    now, moves = [0.0], []
    monkeypatch.setattr(mouse, "time", SimpleNamespace(monotonic=lambda: now[0]))
    monkeypatch.setattr(mouse, "Pointer", lambda: SimpleNamespace(move=lambda *step: moves.append(step)))
    monkeypatch.setattr(mouse.GuardedSink, "__init__", lambda *_: None)
    monkeypatch.setattr(mouse.GuardedSink, "hold", lambda *_: None)
    sink = mouse.MouseSink(speed=640)
    sink.send(b"\t0.5\t-0.025")
    for now[0] in np.arange(1, 129) / 128:
        sink.tick()
    assert np.sum(moves, axis=0).tolist() == [320, -16] and np.abs(moves).max() == 3
    now[0] += 60
    sink.send(b"")
    now[0] += 1
    sink.tick()
    assert moves[128:] == [(32, -1)]


@pytest.fixture
def desktop():
    with Mouse() as receiver:
        yield receiver


def is_still(desktop):
    before = desktop.place()
    time.sleep(0.2)
    return desktop.place() == before


def test_an_unknown_command_is_refused_at_the_start(desktop):
    for command, phrase in [("left-click", "no command 'left-click'"), ("left+right", "opposite")]:
        assert phrase in shell(f"{desktop.prefix} emg send --mouse --map a={command}", status=2).stderr
    assert not len(desktop.track())


def test_two_values_steer_and_a_stall_stops_the_pointer(desktop):
    with sending_to(desktop, "--value x --value y --dead-band 0.1 --speed 200") as rig:
        rig.write(AXES_HEADER)
        rig.feed("-0.8,0.4", lambda: desktop.place()[0] < -60)
        wait_until(lambda: "no prediction" in rig.running.stderr and is_still(desktop))
        left, up = desktop.place()
        assert up == pytest.approx(-left / 2, abs=1)
        rig.feed("0.09,-0.5", lambda: desktop.place()[1] < up - 10)
        assert desktop.place()[0] == left and rig.finish() == 0


def test_a_drag_ends_when_send_is_frozen_or_killed(desktop):
    with sending_to(desktop, "--map fist=down+click --speed 50 --timeout 600") as rig:
        rig.write(HEADER)
        rig.feed("fist,1", lambda: desktop.last() == ["F"] and desktop.place()[1] < 0)
        rig.running.signal(signal.SIGSTOP)
        wait_until(lambda: desktop.last() == ["S"])
        rig.running.signal(signal.SIGCONT)
        rig.feed("fist,1", lambda: desktop.last() == ["F"])
        rig.running.signal(signal.SIGKILL)
        wait_until(lambda: desktop.last() == ["S"])
    assert is_still(desktop)


@needs_data
def test_a_real_forearm_steers_the_pointer(desktop):
    """Trained on three trials of each motion. A later trial of each then plays in real time, after one of rest."""
    motions = {"rest": 0, "flexion": 1, "extension": 2, "pronation": 5, "supination": 6, "fist": 7}
    motions |= {"extension+supination": 13, "flexion+fist": 16}
    data = np.load(DATA / "trials" / "1.npz")["data"]
    for name, motion in motions.items():
        for trial in range(3):
            np.save(f"{name}_{trial}.npy", data[motion, trial])
    files = " ".join(f"{name}_{trial}.npy" for name in motions for trial in range(3))
    emg(f"convert --fs 200 --pattern '{{label}}_{{repetition}}.npy' {files} | train -o model.npz")
    np.save("played.npy", np.concatenate([data[motion, 3, 200:] for motion in motions.values()]))
    emg("convert --fs 200 played.npy -o played.npz")
    mapping = (
        "flexion=left,extension=right,pronation=down,supination=up,fist=click,"
        "extension+supination=right+up,flexion+fist=left+click"
    )
    line = (
        "emg record --replay played.npz | emg predict model.npz --steady --strength | "
        f"{desktop.prefix} emg send --mouse --speed 200 --map {mapping} --timeout 5"
    )
    with pipeline(line) as running:
        wait_until(lambda: running.processes[-1].poll() is not None, 120)
        assert running.wait() == [0, 0, 0]
    track = desktop.track()
    # Between two gestures the arm rests for about 2 s. Any movement there would join them, or count as another.
    strokes = np.split(track, np.flatnonzero((np.diff(track[:, 0]) > 1) & (track[:-1, 3] == 0)) + 1)
    ways = np.diff([(0, 0), *(stroke[-1, 1:3] for stroke in strokes)], axis=0)
    assert np.sign(ways).tolist() == [[-1, 0], [1, 0], [0, -1], [0, 1], [0, 0], [1, 1], [-1, 0]]
    assert np.abs(ways[ways != 0]).min() > 50
    assert [stroke[:, 3].max() for stroke in strokes] == [0, 0, 0, 0, 1, 0, 1]
    assert desktop.commands() == ["S", "F", "S", "F", "S"]
