"""Events go out once, and --latch and --toggle keep a command."""

import itertools
import time
from types import SimpleNamespace

import numpy as np
import pytest
from sinks.receivers import RECEIVERS
from sinks.rigs import sending_to

from emgcli.sinks import sender
from emgcli.sinks.catalogue import SINKS
from emgcli.sinks.feed import News
from emgcli.sinks.mapping.control import Control
from emgcli.sinks.mapping.level import Scale
from emgcli.sinks.mapping.template import Template
from emgcli.sinks.sink import Sink
from emgcli.sinks.triggers import Latch
from emgcli.stream.types import Block, Header, Recording

from support import refused, wait_until

STEP = 0.05


def played(monkeypatch, script, mapping="f=F o=O", *, discrete=False, toggles=None, settle=0.0, busy=(0, 0)):
    """What the sender gives on a made-up clock, and its warnings.

    Each word of the script is a block, with a letter for each row and a dot for rest. It arrives when its last row
    is due, but not before the time that a word such as @2 gives.
    """
    commands, recording = {}, Recording("live")
    for label, text in (pair.split("=") for pair in mapping.split()):
        commands.setdefault(label, []).append(Template.parse(text))
    control = Control(commands, [], None, [Scale()], None if toggles is None else Latch(toggles=toggles))
    control.begin(Header("predictions", ("confidence", "event")[: 1 + discrete], None))
    news, rows, earliest = [], 0, 0.0
    for word in script.split():
        if word[0] == "@":
            earliest = float(word[1:])
            continue
        ends, labels = STEP * (rows + 1 + np.arange(len(word))), np.array([each.replace(".", "rest") for each in word])
        data = np.column_stack([np.ones(len(word)), labels != "rest"])
        block = Block(recording, data, times=np.column_stack([ends - 0.25, ends, ends]), predicted=labels)
        news.append(
            News(control.command_for(block), control.triggers_in(block), *ends[[0, -1]], max(ends[-1], earliest))
        )
        rows += len(word)
    clock, sent, said = SimpleNamespace(now=0.0), [], []

    def sleep(seconds):
        clock.now += seconds

    def take(seconds):
        sleep(seconds)
        while news and news[0].arrived <= clock.now:
            yield news.pop(0)

    class Log(Sink):
        def send(self, command):
            sent.append(command.decode())

        def is_busy(self):
            return busy[0] < clock.now < busy[1]

    monkeypatch.setattr(sender, "time", SimpleNamespace(monotonic=lambda: clock.now, sleep=sleep))
    sending = sender.Sender(Log(), control, b"S", 0.5, settle)
    sending._say_once = said.append
    ended = SimpleNamespace(is_set=lambda: not news)
    sending._follow(SimpleNamespace(take=take, ended=ended, failure=None, warnings=[], row_name="prediction"))
    return "".join(sent), " ".join(said)


REST = " . . . . . . "
# The rows of 1.2 s, which come together after a stall.
STALL = " @1.9 " + "." * 24 + " "


@pytest.mark.parametrize(
    ("script", "options", "expected", "warning"),
    [
        (f"{REST} f {REST} o {REST}", {}, "FO", ""),
        (f"{REST} .f.of. f f x {REST}", {}, "FOFFF", ""),
        (f"{REST} .ff", {}, "FF", ""),
        (f"{REST} @2 f{'.' * 30}o.. {REST} f .", {}, "OF", "0.5 s late"),
        (f"{REST} @2 f {REST * 6} o .", {}, "O", "0.5 s late"),
        (f"@2 . f {REST * 7} o .", {}, "O", "0.5 s late"),
        (f"{REST} f {REST} o .", {"settle": 0.5}, "O", "during --settle"),
        (f"{REST} f {REST * 3}", {"busy": (0.3, 0.6)}, "F", ""),
        (f"{REST} f {REST * 3} o .", {"busy": (0.3, 1)}, "O", "late"),
    ],
)
def test_an_event_goes_out_once_and_never_late(monkeypatch, script, options, expected, warning):
    sent, said = played(monkeypatch, script, discrete=True, **options)
    assert sent.replace("S", "") == expected and all(f"{each}S" in sent for each in expected) and "FF" not in sent
    assert warning in said and bool(said) == bool(warning)


@pytest.mark.parametrize(
    ("script", "mapping", "toggles", "expected"),
    [
        (f"f {REST} x {REST} .o. {REST}", "f=F o=O", False, "SFO"),
        (f"f {REST} {STALL} {REST * 2} o {REST}", "f=F o=O", False, "SFSO"),
        (f"f {REST} f {REST} f {REST}", "f=C f=O", True, "SCOC"),
        (f"f {REST} f {REST} f {REST} o {REST} f {REST}", "f=C o=O", True, "SCSCOC"),
        (f"f {REST} {STALL} {REST * 2} f {REST}", "f=C f=O", True, "SCSC"),
    ],
)
@pytest.mark.parametrize("discrete", [False, True])
def test_a_command_is_kept_until_another_or_a_stall(monkeypatch, script, mapping, toggles, expected, discrete):
    sent, _ = played(monkeypatch, REST + script, mapping, discrete=discrete, toggles=toggles)
    assert "".join(command for command, _ in itertools.groupby(sent)) == expected and sent.endswith(expected[-1] * 2)


def test_a_held_gesture_toggles_once_though_it_flickers(monkeypatch):
    sent, _ = played(monkeypatch, f"{REST} f f . x f ff.f f f f f f f f f {REST}", "f=C f=O", toggles=True)
    assert set(sent.lstrip("S")) == {"C"}


@pytest.mark.parametrize("sink", SINKS)
def test_every_sink_gets_each_event_once(sink):
    with RECEIVERS[sink]() as receiver, sending_to(receiver, "--map snap=F,tap=B --timeout 600") as rig:
        cells = ["rest,0.9000,0", "snap,0.9000,1", "snap,0.9000,1", "rest,0.9000,0", "tap,0.9000,1"]
        rows = "".join(f"live,{n * STEP},{n * STEP + 1.2},{each}\n" for n, each in enumerate(cells))
        rig.write(f"recording,start,end,predicted,confidence,event\n{rows}".encode())
        wait_until(lambda: "B" in receiver.commands())
        time.sleep(3 * sender.HEARTBEAT_SECONDS)
        assert rig.finish() == 0 and rig.running.stderr == ""
        assert [each for each in receiver.commands() if each != "S"] == ["F", "F", "B"]
        assert " ".join(receiver.changes()) == "S F S F S B S"


def test_the_end_stops_a_kept_command():
    with RECEIVERS["udp"]() as receiver, sending_to(receiver, "--toggle --map fist=C,fist=O --timeout 600") as rig:
        rig.write(b"recording,start,end,predicted,confidence\nlive,0,0.25,fist,1\nlive,0.05,0.3,rest,1\n")
        wait_until(lambda: receiver.commands()[-3:] == ["C"] * 3)
        assert rig.finish() == 0 and receiver.changes() == ["S", "C", "S"]


def test_wrong_usage():
    refused("send --stdout --latch --map fist=C,fist=O", "add --toggle", status=2)
    refused("send --stdout --latch --value force", "fixed command", status=2)
    refused("send --stdout --toggle --map fist=F{strength}", "fixed command", status=2)


@pytest.mark.parametrize(
    ("mapped", "gestures", "phrase"),
    [
        ("fsit open", "fist", "has 'fsit', but the model predicts 'fist'"),
        ("Up", "up", "has 'Up'"),
        ("grab open", "open fist fist", "fist has no command, and grab in --map"),
        ("fist", "open in out fist open open", ""),
        ("flex1 swipe_left in", "flex2 swipe_right on", ""),
    ],
)
def test_a_wrong_label_is_reported_while_the_rows_come(mapped, gestures, phrase):
    control = Control({name: [Template.parse("F")] for name in mapped.split()}, [], None, [Scale()])
    control.begin(Header("predictions", ("confidence",), None))
    labels = [label for name in gestures.split() for label in ["flicker", *[name] * 20, *["rest"] * 20]]
    for row, label in enumerate(labels):
        times = np.array([[row * STEP, row * STEP + 0.25, 0]])
        control.command_for(Block(Recording("a"), np.ones((1, 1)), times=times, predicted=np.array([label])))
    assert [phrase in each for each in control.warnings()] == [True] * bool(phrase)
