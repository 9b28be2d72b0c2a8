"""Every sink fails safe in the same way."""

import signal

import pytest
from sinks.receivers import RECEIVERS
from sinks.rigs import EMG_ON_WINDOWS, HEADER, PATIENT_EMG, sending_to

from emgcli.io.codec.cells import BREAK_MARK
from emgcli.sinks.catalogue import SINKS

from support import needs_unix, wait_until

TEXT_SINKS = [name for name, kind in SINKS.items() if kind.sends_text]


@pytest.fixture
def receiver(sink):
    with RECEIVERS[sink]() as receiver:
        yield receiver


def play(rig, cells, command):
    rig.feed(cells, lambda: rig.receiver.last() == [command])


def assert_changes(receiver, expected):
    """The last stop may still be on its way when `send` has ended."""
    wait_until(lambda: receiver.last() == ["S"])
    assert receiver.changes() == expected.split()


@pytest.mark.parametrize("sink", SINKS)
def test_stop_comes_first_for_other_labels_and_at_the_end_and_a_backlog_is_skipped(sink, receiver):
    with sending_to(receiver, "--map fist=F,open=B,in=L --timeout 600") as rig:
        backlog = "".join(f"live,{n / 99},{n / 99 + 0.25},{'in' if n < 99 else 'fist'},1\n" for n in range(100))
        rig.write(HEADER + backlog.encode())
        wait_until(lambda: receiver.last() == ["F"])
        if SINKS[sink].sends_text:  # a held key needs no heartbeat
            wait_until(lambda: receiver.commands()[-3:] == ["F"] * 3)
        for label, command in [("wave", "S"), ("open", "B"), ("", "S"), ("fist", "F")]:
            play(rig, f"{label},0.9", command)
        assert rig.finish() == 0 and rig.running.stderr == ""
    assert_changes(receiver, "S F S B S F S")


@pytest.mark.parametrize("sink", SINKS)
def test_a_stall_stops_until_rows_come_again_and_a_failure_upstream_for_good(receiver):
    with sending_to(receiver, "--map fist=F --timeout 0.25") as rig:
        rig.write(HEADER)
        play(rig, "fist,0.9", "F")
        wait_until(lambda: receiver.last() == ["S"] and "no prediction for 0.25 s" in rig.running.stderr)
        play(rig, "fist,0.9", "F")
        rig.write(BREAK_MARK)
        assert rig.finish() == 1
    wait_until(lambda: receiver.last() == ["S"])
    assert set(receiver.commands()) == {"S", "F"}


@pytest.mark.parametrize("sink", SINKS)
def test_a_signal_stops_for_good(receiver):
    with sending_to(receiver, "--map fist=F --timeout 600", PATIENT_EMG) as rig:
        rig.write(HEADER)
        play(rig, "fist,0.9", "F")
        rig.running.signal(signal.SIGTERM)
        play(rig, "fist,0.9", "S")
        assert rig.finish() == 0
    assert_changes(receiver, "S F S")


@pytest.mark.parametrize("sink", TEXT_SINKS)
@needs_unix
def test_a_number_is_clamped_and_stop_is_no_number_also_under_windows_rules(receiver):
    flags = r"--value force --range 0,180 --format '{value:.0f}\n' --timeout 600 --settle 0.1"
    with sending_to(receiver, flags, EMG_ON_WINDOWS) as rig:
        rig.write(b"recording,start,end,predicted_force,force\n")
        for cells, command in [("41.7,5", "42"), ("900,5", "180"), ("-3,5", "0")]:
            play(rig, cells, command)
        assert rig.finish() == 0
    assert_changes(receiver, "S 42 180 0 S")
