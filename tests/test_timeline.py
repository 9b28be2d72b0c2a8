"""Gaps and events reach each command in time, whatever came before it in the pipe."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emgcli.io.outputs import write_stream
from emgcli.stream.timeline import Cursor, Event, Gap, Timeline, shifted
from emgcli.stream.types import Stream

from properties.inputs import CHANNELS, FS, PATTERNS, World
from support import collect, emg, load, shell, signal_of

pytestmark = pytest.mark.usefixtures("warm_start")
STRIDES = "segment --method events --event strike"


def save(path, data, marks=(), fs=100, **settings):
    signal = signal_of(data, fs, **settings)
    block = collect(signal)
    block.recording.timeline.add(marks)
    write_stream(Stream(signal.header, iter([block])), path)


def gaps_of(result):
    return [(gap["sample"], gap["missing"]) for gap in result["meta"]["gaps"]]


@settings(derandomize=True, max_examples=50, database=None)
@given(st.lists(st.tuples(st.integers(0, 20), st.integers(0, 20))))
def test_a_cursor_gives_each_gap_once_even_if_it_comes_late(arrivals):
    timeline, taken = Timeline(), []
    cursor = Cursor(timeline)
    for number, (sample, reached) in enumerate(arrivals):
        timeline.add([Gap(sample, number, "lost")])
        taken += cursor.gaps(reached)
        assert {gap for gap in timeline.gaps if gap.sample <= reached} <= set(taken)
    taken += cursor.gaps()
    assert sorted(gap.missing for gap in taken) == list(range(len(arrivals)))
    assert [gap.sample for gap in timeline.gaps] == sorted(sample for sample, _ in arrivals)


def test_an_event_on_a_sample_goes_with_it_however_it_was_shifted():
    cropped = shifted(Event(11.05, "strike"), -333, 200)
    assert cropped.time > 1877 / 200
    for event, sample in ((cropped, 1877), (shifted(cropped, 6001, 200), 7878)):
        cursor = Cursor(Timeline([event]))
        assert (cursor.until(sample - 1, 200), cursor.until(sample, 200)) == ([], [event])


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    return World(tmp_path_factory.mktemp("world"))


def wake_then_fist(missing):
    """The wake gesture ends at 4 s, and a fist starts at 6 s. Gives the samples, and the gap at 5 s."""
    sizes = np.ones((10 * FS, len(CHANNELS)))
    sizes[2 * FS : 4 * FS] += PATTERNS["point"]
    sizes[6 * FS : 8 * FS] += PATTERNS["fist"]
    return np.random.default_rng(0).normal(0, sizes), Gap(5 * FS, missing, "lost")


@pytest.mark.parametrize(("missing", "commands"), [(1, {"fist"}), (30 * FS, set()), (None, set())])
@pytest.mark.parametrize(
    ("before", "model"),
    [("convert --to 9s", "held"), ("convert --from 1s", "resampling"), ("record --fast --replay", "resampling")],
)
def test_a_long_gap_ends_the_awake_time(world, before, model, missing, commands):
    data, gap = wake_then_fist(missing)
    save("x.npz", data, [gap], FS, columns=CHANNELS)
    rows = shell(f"emg {before} x.npz | emg predict {world.file(f'model-{model}')} --steady --wake point").rows
    assert {row["predicted"] for row in rows} - {"rest"} == commands


@pytest.mark.parametrize(
    "line", ["emg predict {} x.csv", "emg predict --fs 200 {} x.csv", "cat x.csv | emg predict {}"]
)
@pytest.mark.parametrize(("pause", "commands"), [(0, {"fist"}), (30, set())])
def test_so_does_a_jump_in_the_time_of_a_csv(world, line, pause, commands):
    data, gap = wake_then_fist(pause * FS)
    samples = np.arange(len(data))
    times = (samples + (samples >= gap.sample) * gap.missing) / FS
    rows = np.column_stack([times, data]).tolist()
    Path("x.csv").write_text(f"time,{','.join(CHANNELS)}\n" + "".join(",".join(map(repr, row)) + "\n" for row in rows))
    found = shell(line.format(world.file("model-held") + " --steady --wake point")).rows
    assert {row["predicted"] for row in found} - {"rest"} == commands


@pytest.fixture
def walk():
    """Strides of 1 s from 1 s to 6 s. The level is the number of the second, and the third stride has a gap."""
    events = [Event(float(time), "strike") for time in range(1, 7)]
    save("walk.npz", np.arange(700) // 100, [*events, Gap(350, 20, "lost")])


@pytest.mark.parametrize(
    "line",
    [
        "emg {} walk.npz -o cut.npz; emg average cut.npz",
        "emg convert --to 6.5s walk.npz | emg {} | emg average",
        "emg record --replay walk.npz --fast | emg convert --from 0.5s | emg {} | emg average",
        # Exactly at an event, before and after the segments are marked.
        "emg convert --from 1s --to 6s walk.npz | emg {} | emg average",
        "emg {} walk.npz | emg convert --from 1s --to 6s | emg average",
        "emg {} walk.npz | emg convert --from 1s --to 6s -o cut.npz; emg convert --to 5s cut.npz | emg average",
    ],
)
def test_the_mean_has_every_whole_cycle_and_none_with_a_gap(walk, line):
    result = shell(line.format(STRIDES))
    assert {(row["n"], float(row["mean"])) for row in result.rows} == {("4", (1 + 2 + 4 + 5) / 4)}
    assert "cuts off" not in result.stderr


def test_a_crop_inside_a_cycle_still_cuts_it_off(walk):
    result = shell(
        f"emg {STRIDES} walk.npz | emg convert --from 1.01s --to 6s | emg convert --resample 50 | emg average"
    )
    assert result.rows[0]["n"] == "3" and "1 segment that the recording's start or end cuts off" in result.stderr


def test_a_crop_keeps_the_rest_of_a_filled_gap(walk):
    assert gaps_of(emg("convert walk.npz --fill-gaps --from 3.55s").npz) == [(0, 15)]


def test_files_side_by_side_keep_all_gaps_and_targets():
    for name, gaps in (("a", [Gap(10, 2, "lost"), Gap(50, 1, "lost")]), ("b", [Gap(30, 4, "x"), Gap(50, 3, "x")])):
        data = np.column_stack([np.cos(np.arange(100)), np.full(100, ord(name))])
        save(f"{name}.npz", data, gaps, columns=[name, "force"])
    result = emg("convert a.npz b.npz --target-column force --join-channels")
    assert gaps_of(result.npz) == [(10, 2), (30, 4), (50, 3)]
    assert result.npz["target_names"].tolist() == ["force", "force_2"] and "force_2" in result.stderr
    assert result.npz["targets"][0].tolist() == [ord("a"), ord("b")]


def test_dropped_rows_move_later_gaps_in_a_pipe_too():
    save("x.npz", np.ones(70_000), [Gap(69_000, 5, "lost")])
    arrays = dict(np.load("x.npz"))
    arrays["data"][68_000:68_010] = np.nan
    np.savez("bad.npz", **arrays)
    shell("emg convert --skip-bad bad.npz | emg convert -o out.npz")
    assert gaps_of(load("out.npz")) == [(68_000, 10), (68_990, 5)]
