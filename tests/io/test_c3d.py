"""C3D files in each way of storing numbers, written here byte by byte."""

import math
import struct
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import emgcli

from support import DATA, emg, needs_data, refused

COUNTS = np.random.default_rng(0).integers(-2000, 2000, (600, 2))
SCALES = np.array([0.5, -0.25])
PROCESSORS = {"Intel": 84, "DEC": 85, "MIPS": 86}


def c3d(counts=COUNTS, per_frame=10, frame_rate=100.0, *, processor="Intel", floats=False, first=1, more=None):
    """With two markers. `more` adds or replaces parameters; None removes one."""
    order = ">" if processor == "MIPS" else "<"

    def stored(values):
        values = np.asarray(values)
        if values.dtype.kind == "i":
            return values.astype(f"{order}i2").tobytes()
        if processor == "DEC":
            return (4 * values).astype("<f4").reshape(-1).view("<u2").reshape(-1, 2)[:, ::-1].tobytes()
        return values.astype(f"{order}f4").tobytes()

    frames, scale = len(counts) // per_frame, -1.0 if floats else 1.0
    parameters = {
        "POINT:USED": 2,
        "POINT:LABELS": [b"toe", b"heel"],
        "POINT:SCALE": scale,
        "POINT:RATE": frame_rate,
        "POINT:DATA_START": 5,
        "POINT:FRAMES": min(frames, 65535),
        "ANALOG:USED": 2,
        "ANALOG:RATE": frame_rate * per_frame,
        "ANALOG:LABELS": [b"Soleus", b"TA"],
        "ANALOG:UNITS": [b"mV", b"mV"],
        "ANALOG:GEN_SCALE": 2.0,
        "ANALOG:SCALE": SCALES / 2,
        "ANALOG:OFFSET": [0, 0],
    } | (more or {})

    def entry(name, group, body):
        return struct.pack("2b", len(name), group) + name.encode() + stored(len(body) + 3) + body + b"\0"

    groups = list(dict.fromkeys(key.partition(":")[0] for key in parameters))
    section = bytes([1, 0x50, 3, PROCESSORS[processor]])
    section += b"".join(entry(name, -number, b"") for number, name in enumerate(groups, 1))
    for key, value in parameters.items():
        if value is None:
            continue
        array, (group, name) = np.asarray(value), key.split(":")
        if array.dtype.kind == "S":
            kind, shape = -1, (array.itemsize, *array.shape)
            values = b"".join(text.ljust(array.itemsize) for text in array.ravel().tolist())
        else:
            kind, shape, values = 2 if array.dtype.kind == "i" else 4, array.shape[::-1], stored(array)
        section += entry(name, groups.index(group) + 1, struct.pack("bB", kind, len(shape)) + bytes(shape) + values)
    header = b"\x02\x50" + stored([2, 2 * per_frame, first, min(first + frames - 1, 65535), 0]) + stored(scale)
    header += stored([5, per_frame]) + stored(frame_rate)
    rows = np.hstack([np.full((frames, 8), 7777), counts[: frames * per_frame].reshape(frames, -1)])
    data = stored(rows.astype(float) if floats else rows)
    return header.ljust(512, b"\0") + section.ljust(1536, b"\0") + data + bytes(-len(data) % 512)


@pytest.mark.parametrize("floats", [False, True])
@pytest.mark.parametrize("processor", PROCESSORS)
def test_every_rate_and_number_format(processor, floats):
    for frame_rate in (23.976, 29.97, 50.0, 59.94, 119.88, 148.148, 240.0):
        for per_frame in (1, 3, 15, 20):
            result = emg("convert", c3d(COUNTS, per_frame, frame_rate, processor=processor, floats=floats))
            assert_array_equal(result.npz["data"], COUNTS * SCALES)
            assert math.isclose(result.npz["fs"], frame_rate * per_frame, rel_tol=1e-6) and not result.stderr
    assert (result.npz["columns"].tolist(), result.npz["meta"]["units"]) == (["Soleus", "TA"], "mV")


@pytest.mark.parametrize("floats", [False, True])
@pytest.mark.parametrize("processor", ["Intel", "DEC"])
def test_another_reader_agrees(processor, floats):
    Path("a.c3d").write_bytes(c3d(processor=processor, floats=floats, more={"ANALOG:OFFSET": [3, 40]}))
    theirs = pytest.importorskip("ezc3d").c3d("a.c3d")["data"]["analogs"][0].T
    assert_allclose(emg("convert a.c3d").npz["data"], theirs)


@pytest.mark.parametrize("floats", [False, True])
@pytest.mark.parametrize(
    ("form", "offsets"),
    [(b"UNSIGNED", [32768, 32800]), (b"UNSIGNED", [2048, 2048]), (None, [32767, 32768]), (b"SIGNED", [-500, 20])],
)
def test_offsets(form, offsets, floats):
    content = c3d(COUNTS + offsets, floats=floats, more={"ANALOG:FORMAT": form, "ANALOG:OFFSET": offsets})
    assert_array_equal(emg("convert", content).npz["data"], COUNTS * SCALES)


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"POINT:FRAMES": 70001.0},
        {"POINT:LONG_FRAMES": 70001.0},
        {"TRIAL:ACTUAL_START_FIELD": [1, 0], "TRIAL:ACTUAL_END_FIELD": [70001 - 65536, 1]},
    ],
)
def test_more_frames_than_the_header_can_count(more):
    counts = np.resize(COUNTS, (70001, 2))
    content = c3d(counts, 1, 1000.0, more=more)
    assert_array_equal(emg("convert", content).npz["data"], counts * SCALES)
    if more:
        refused("convert", "cut off", stdin=content[:-9000])


def test_rates_that_are_missing_or_disagree():
    assert emg("convert", c3d(COUNTS, 1, 0.0, more={"ANALOG:RATE": 2000.0})).npz["fs"] == 2000
    assert emg("convert", c3d(more={"ANALOG:RATE": None})).npz["fs"] == 1000
    result = emg("convert", c3d(more={"ANALOG:RATE": 100.0}))
    assert result.npz["fs"] == 1000 and "states 100 Hz" in result.stderr


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8"])
def test_letters_outside_ascii(encoding):
    more = {"ANALOG:LABELS": ["Sóleo".encode(encoding), b"TA"], "ANALOG:UNITS": ["µV".encode(encoding)] * 2}
    Path("歩行.c3d").write_bytes(c3d(more=more))
    found = emg("convert 歩行.c3d").npz
    assert (found["columns"].tolist(), found["meta"]["units"]) == (["Sóleo", "TA"], "uV")


def test_damage_gets_one_line():
    content, chance = c3d(), np.random.default_rng(0)
    refused("convert", "damaged", stdin=c3d(more={"ANALOG:USED": 3}))
    refused("convert", "cut off", stdin=content[:700])
    for _ in range(150):
        damaged = bytearray(content)
        for at in (chance.integers(2, 24), *chance.integers(512, 850, 2))[chance.integers(2) :]:
            damaged[at] = chance.choice([0, 1, 127, 128, 255])
        result = emg("convert", bytes(damaged), status=None)
        assert result.status == 0 or result.stderr.count("error: ") == 1


def events_of(path):
    (recording,) = {block.recording for block in emgcli.read(path).blocks}
    return recording.start_time, [(round(event.time, 6), event.name) for event in recording.events]


@pytest.mark.parametrize("first", [1, 251, 6001])
def test_events_count_from_the_first_frame(first):
    start = (first - 1) / 100
    times = [divmod(start + time, 60) for time in (0.5, 0.125, 0.25)]
    more = {"EVENT:USED": 2, "EVENT:TIMES": times, "EVENT:CONTEXTS": [b"Right", b"Left", b"Left"]}
    Path("a.c3d").write_bytes(c3d(first=first, more=more | {"EVENT:LABELS": [b"Foot Strike", b"Foot Off", b"old"]}))
    assert events_of("a.c3d") == (start, [(0.125, "Left Foot Off"), (0.5, "Right Foot Strike")])


def test_events_in_the_header():
    content = bytearray(c3d())
    content[298:308], content[396:400] = struct.pack("<3hf", 12345, 1, 0, 0.25), b"RHS "
    Path("a.c3d").write_bytes(content)
    assert events_of("a.c3d") == (0, [(0.25, "RHS")])


@needs_data
def test_the_events_of_a_real_stride():
    start, events = events_of(DATA / "lab" / "stride.c3d")
    assert (start, len(events), events[0], events[3]) == (
        0,
        6,
        (1.116667, "Right Foot Off"),
        (2.059259, "Left Foot Strike"),
    )


def test_parameters_of_an_odd_type_or_missing():
    as_text = {key: [b"0"] for key in ("FORCE_PLATFORM:USED", "EVENT:USED", "EVENT:TIMES", "TRIAL:ACTUAL_START_FIELD")}
    result = emg("convert", c3d(more=as_text))
    assert_array_equal(result.npz["data"], COUNTS * SCALES)
    assert not result.stderr
    assert "does not state the scale" in emg("convert", c3d(more={"ANALOG:SCALE": None})).stderr


@pytest.mark.parametrize("floats", [False, True])
@pytest.mark.parametrize("more", [{}, {"ANALOG:RATE": None}])
def test_a_header_that_counts_the_channels_in_place_of_the_values(more, floats):
    content = bytearray(c3d(floats=floats, more=more))
    content[4:6] = struct.pack("<H", 2)
    result = emg("convert", bytes(content))
    assert_array_equal(result.npz["data"], COUNTS * SCALES)
    assert result.npz["fs"] == 1000 and "gives 2 analog values a frame" in result.stderr
    if not more:
        refused("convert", "cut off", stdin=bytes(content[:-1500]))


def test_a_header_whose_samples_per_frame_are_wrong():
    content = bytearray(c3d())
    content[18:20] = struct.pack("<H", 20)
    assert_array_equal(emg("convert", bytes(content)).npz["data"], COUNTS * SCALES)


@pytest.mark.parametrize(
    ("more", "says"), [({"ANALOG:RATE": 900.0}, "states 900 Hz"), ({"ANALOG:SCALE": None}, "scale")]
)
def test_warnings_reach_python(more, says):
    Path("a.c3d").write_bytes(c3d(more=more))
    with pytest.warns(emgcli.EmgWarning, match=says):
        emgcli.read("a.c3d")
