"""The ways to run a pipeline. Each reads input.npz in the current folder, and gives an `Outcome`."""

import contextlib
import io
import os
import shlex
import threading
import warnings
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np

import emgcli
from emgcli.io.codec.source import ByteSource
from emgcli.io.native.piped import PipedWriter, read_piped
from emgcli.stream.timeline import Cursor

from properties.outcomes import Outcome, content_of, content_of_result
from support import RENAMED_FLAGS, run_between

INPUT = "input.npz"
_FUNCTIONS = {"filter": "filter_signal", "segment": "segment_signal", "features": "extract_features"}


def words(step, world, source=INPUT):
    flags = world.value(dict(step.flags))
    line = [step.command, flags.pop("MODEL")] if "MODEL" in flags else [step.command]
    line += [source, flags.pop("FILES")] if "FILES" in flags else [source]
    for flag, value in flags.items():
        if isinstance(value, tuple):  # the flag is repeated
            line += [f"{flag}={each}" for each in value]
            continue
        if isinstance(value, dict):
            value = [f"{key}={each}" for key, each in value.items()]
        text = ",".join(map(str, value)) if isinstance(value, list) else value
        line.append(flag if value is True else f"--no-{flag[2:]}" if value is False else f"{flag}={text}")
    return list(map(str, line))


def shown(steps, world):
    lines = [words(step, world, "-" if number else INPUT) for number, step in enumerate(steps)]
    return " | ".join(shlex.join(["emg", *line]) for line in lines)


def by_file(steps, world, csv_after=None):
    """Each command writes a file for the next. That of step `csv_after` is CSV."""
    source, stderr = INPUT, ""
    for number, step in enumerate(steps):
        line = words(step, world, source) + ["--csv"] * (number == csv_after)
        source = f"step{number}"
        with open(os.devnull, "rb") as nothing, open(source, "wb") as output:
            status, said = run_between(line, nothing.fileno(), output.fileno())
        stderr += said
        if status:
            return Outcome(None, stderr)
    return Outcome(content_of(source), stderr)


def by_pipe(steps, world):
    return _piped([words(step, world, "-") for step in steps], Path(INPUT).read_bytes())


def by_replay(steps, world):
    """As a live signal, into a file."""
    lines = [["record", "--replay", INPUT, "--fast"], *(words(step, world, "-") for step in steps)]
    return _piped(lines, b"", into_file=True)


def in_tiny_blocks(steps, world):
    """Before each command the stream is cut anew, with its events and gaps as late as their contract allows."""
    lines = [["convert", "-"], *(words(step, world, "-") for step in steps)]
    return _piped(lines, Path(INPUT).read_bytes(), recut=True)


def through_python(steps, world):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", emgcli.EmgWarning)
        try:
            result = emgcli.read(INPUT)
            for step in steps:
                result = _call(step, world, result)
            content = content_of_result(result)
            error = ""
        except emgcli.EmgError as refusal:
            content, error = None, f"emg: error: {refusal}\n"
    return Outcome(content, "".join(f"emg: warning: {each.message}\n" for each in caught) + error)


def _call(step, world, stream):
    flags = world.value(dict(step.flags))
    first = [emgcli.load_model(flags.pop("MODEL"))] if "MODEL" in flags else []
    flags.pop("--json", None)
    name = "list_segments" if flags.pop("--list", None) else _FUNCTIONS.get(step.command, step.command)
    arguments = {RENAMED_FLAGS.get(flag, flag[2:].replace("-", "_")): value for flag, value in flags.items()}
    if "FILES" in flags:
        return emgcli.join(stream, emgcli.read(flags["FILES"]), join_channels="--join-channels" in flags)
    for key, value in arguments.items():
        if isinstance(value, Path):
            arguments[key] = emgcli.read(value) if value.suffix == ".npz" else str(value)
    result = getattr(emgcli, name)(*first, stream, **arguments)
    return result["weights"] if name == "synergies" else result


def _piped(lines, data, *, into_file=False, recut=False):
    stderr = ""
    for number, line in enumerate(lines, 1):
        to_file = into_file and number == len(lines)
        status, data, said = _between_pipes(line, data, "piped" if to_file else None)
        stderr += said
        if status:
            return Outcome(None, stderr)
        if data[:2] == b"PK" and b"stream.npy" in data[:64]:
            _check_contract(data, line)
            data = _recut(data) if recut and number < len(lines) else data
    if not into_file:
        Path("piped").write_bytes(data)
    return Outcome(content_of("piped"), stderr)


def _between_pipes(line, data, output):
    """Real pipes, but in this process: threads stand for the commands before and after."""
    (source, feed), (drain, sink) = os.pipe(), os.pipe()
    received = []

    def feed_all():
        # On Windows, a pipe that nobody reads any more gives EINVAL.
        with contextlib.suppress(OSError), open(feed, "wb") as pipe:
            pipe.write(data)

    def drain_all():
        with open(drain, "rb") as pipe:
            received.append(pipe.read())

    threads = [threading.Thread(target=feed_all), threading.Thread(target=drain_all)]
    for thread in threads:
        thread.start()
    try:
        with open(output, "wb") if output else contextlib.nullcontext() as file:
            status, stderr = run_between(line, source, file.fileno() if file else sink)
    finally:
        os.close(source)
        os.close(sink)
    for thread in threads:
        thread.join()
    return status, received[0], stderr


def _stream_in(data):
    return read_piped(ByteSource(io.BytesIO(data), "the pipe"))


def _last_sample(block, rows, fs):
    return rows - 1 if block.times is None else round(block.times[-1, 1] * fs) - 1


def _check_contract(data, line):
    """No event or gap comes after the block that reaches it."""
    stream = _stream_in(data)
    for recording, blocks in groupby(stream.blocks, key=lambda block: block.recording):
        cursor, rows, reached = Cursor(recording.timeline), 0, -1
        for block in blocks:
            assert not cursor.until(reached, stream.header.fs), f"{shlex.join(line)} sent these late"
            rows += len(block)
            reached = _last_sample(block, rows, stream.header.fs)
            cursor.until(reached, stream.header.fs)
        assert not cursor.until(reached, stream.header.fs), f"{shlex.join(line)} sent these only at the end"


def _recut(data):
    stream, output = _stream_in(data), io.BytesIO()
    writer, random = PipedWriter(output.write, stream.header), np.random.default_rng(len(data))
    for source, parts in groupby(list(stream.blocks), key=lambda block: block.recording):
        recording, cursor, rows = source.successor(), Cursor(source.timeline), 0
        recording.notes = source.notes
        recording.segment_log = source.segment_log
        for block in parts:
            while len(block):
                size = random.choice([1, 2, 7, 31, 64])
                piece, block = replace(block[:size], recording=recording), block[size:]
                rows += len(piece)
                recording.timeline.add(cursor.until(_last_sample(piece, rows, stream.header.fs), stream.header.fs))
                writer.write(piece)
        recording.timeline.add([*cursor.events(), *cursor.gaps()])
    writer.close()
    return output.getvalue()
