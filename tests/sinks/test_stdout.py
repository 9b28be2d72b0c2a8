"""--stdout, and readers that are slow, stuck or gone."""

import contextlib
import os
import subprocess
import sys

import pytest
from sinks.rigs import EMG_ON_WINDOWS, HEADER

from emgcli.errors import EmgError
from emgcli.sinks import stdout
from emgcli.sinks.stdout import StdoutSink

from support import emg, needs_unix, pipeline


@contextlib.contextmanager
def on_a_pipe():
    """The sink, and the reading end of its pipe."""
    (reader, writer), saved = os.pipe(), os.dup(1)
    os.dup2(writer, 1)
    os.close(writer)
    try:
        with open(reader, "rb", buffering=0) as file:
            yield StdoutSink(), file
    finally:
        os.dup2(saved, 1)
        os.close(saved)


@pytest.mark.parametrize(("stop", "line"), [("S", b"S\n"), (r"'halt\n'", b"halt\n")])
def test_each_command_is_one_line(stop, line):
    result = emg(f"send --stdout --map a=F --stop {stop}", HEADER + b"a,0,0.25,rest,1\n")
    assert set(result.stdout.splitlines(keepends=True)) == {line}


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere the writer cannot tell what is unread")
def test_a_reader_that_lags_gets_one_line_at_a_time():
    with on_a_pipe() as (sink, reader):
        for command in (b"1", b"2"):
            sink.send(command)
            assert not sink.is_busy()
        assert reader.read(2) == b"1\n" and sink.is_busy()
        assert reader.read(2) == b"2\n" and not sink.is_busy()
        sink.send(b"3")
        assert sink.is_busy()
        reader.close()
        assert not sink.is_busy()
        with pytest.raises(BrokenPipeError):
            sink.send(b"4")


def test_a_reader_that_is_stuck_is_an_error_and_no_hang(monkeypatch):
    monkeypatch.setattr(stdout, "_WRITE_SECONDS", 0.05)
    with on_a_pipe() as (sink, reader):
        with pytest.raises(EmgError, match="takes no more data"):
            sink.send(bytes(1 << 21))
        reader.close()
        sink._writer.join()


@needs_unix
def test_a_closed_pipe_ends_it_quietly_also_under_windows_rules():
    with pipeline(f"{EMG_ON_WINDOWS} send --stdout --map a=F", stdin=subprocess.PIPE) as running:
        assert running.stdout.readline() == b"S\n"
        running.stdout.close()
        assert running.wait() == [0] and running.stderr == ""
