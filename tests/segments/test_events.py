"""Events reach the sample that they were meant for, stay there through every command, and cut the right segments."""

import io
from pathlib import Path

import numpy as np
import pytest
from matplotlib.collections import LineCollection

import emgcli
from emgcli.dsp.resample import resample
from emgcli.io.native.piped import PipedWriter
from emgcli.plots.signal import draw_signal
from emgcli.segments.listing import list_segments
from emgcli.segments.methods import segment_signal
from emgcli.stream.crop import crop
from emgcli.stream.events import with_events
from emgcli.stream.gaps import fill_gaps
from emgcli.stream.history import read_step
from emgcli.stream.segments import aligned
from emgcli.stream.types import Event, Gap, Stream
from emgcli.times import Time

from support import DATA, emg, load, needs_data, random_cuts, refused, save_signal, shell, signal_of

STRIKES = [0.5, 1.5, 2.6, 3.6, 4.5]
STRIDES = [(0.5, 1.5), (1.5, 2.6), (2.6, 3.6), (3.6, 4.5)]
CUT = "segment --method events --event strike"


def write_signal(name="walk.csv", start=0.0, lost=(), bad=()):
    """Five seconds at 100 Hz, whose value is the sample's index."""
    rows = [f"{start + row / 100:.3f},{'x' if row in bad else row}" for row in range(500) if row not in lost]
    Path(name).write_text("\n".join(["time,emg1", *rows]))


def write_events(strikes=STRIKES, start=0.0):
    lines = [f"{start + time:.3f},strike\n{start + time + 0.4:.3f},off" for time in strikes]
    Path("events.csv").write_text("\n".join(["time,event", *lines]))


@pytest.fixture
def walk():
    write_signal()
    write_events()
    emg("convert walk.csv --event-file events.csv -o walk.npz")


def times(result, name="strike", recording=0):
    events = result.npz["meta"]["recordings"][recording].get("events", [])
    return pytest.approx([event["time"] for event in events if event["name"] == name], abs=1e-8)


def spans(result):
    return [(float(row["start"]), float(row["end"])) for row in result.rows]


def test_an_event_file_is_on_the_clock_of_a_label_file():
    write_signal(start=20.014)
    write_events(start=20.014)
    result = emg("convert walk.csv --event-file events.csv")
    assert times(result) == STRIKES and result.npz["meta"]["version"] == 3
    described = emg("info", result.stdout).text
    assert "starts at  20.014 s" in described and "off x5, strike x5" in described
    plain = emg("convert walk.csv -o plain.npz | convert plain.npz").npz["meta"]
    assert plain["version"] == 1 and plain["recordings"][0]["start_time"] == 20.014
    late = emg("convert plain.npz --event-file events.csv")
    assert "warning: events.csv: its times count from the first sample" in late.stderr
    assert (
        "at 20.014 s on the original file's clock" in late.stderr and "10 of its 10 events lie outside" in late.stderr
    )


@pytest.mark.parametrize(
    "text",
    [
        "onset\tduration\ttrial_type\tside\n1.5\t0\tstrike\tL\n0.5\tn/a\tstrike\tL\n2.6\t2\tstrike\tR\n",
        "event;time_ms\nstrike;500\nstrike;1500\nstrike;2600\nstrike;2600\n",
        "sample,event,side\n50,strike,L\n150,strike,R\n260,strike,L\n",
        "0,5;strike\n1,5;strike\n2,6;strike\n",
    ],
)
def test_forms_of_an_event_file(walk, text):
    Path("more.txt").write_text(text)
    assert times(emg("convert walk.csv --event-file more.txt")) == STRIKES[:3]
    again = emg("convert walk.npz --event-file more.txt")
    assert times(again) == STRIKES[:3] and times(again, "off") == [time + 0.4 for time in STRIKES]


@pytest.mark.parametrize(
    ("name", "text"),
    [("strike.txt", "0.5\n1.5\n"), ("strike.csv", "time_ms\n500\n1500\n"), ("more.csv", "strike\n0.5\n1.5\n")],
)
def test_bare_times_are_named_by_their_heading_or_file(walk, name, text):
    Path(name).write_text(text)
    assert times(emg(f"convert walk.csv --event-file {name}")) == STRIKES[:2]
    Path(name).write_text("0\n0\n1\n0\n")
    refused(f"convert walk.csv --event-file {name}", "time,event")


def test_times_from_an_event_are_no_label_file(walk):
    emg(f"{CUT} --list --relative-to off walk.npz -o list.csv")
    refused("convert walk.npz --label-file list.csv", "without --relative-to")


def test_samples_that_wait_on_disk_come_back_unchanged(walk, monkeypatch):
    source = emgcli.read("walk.npz", label="walk")
    blocks = list(source.blocks)

    def cut():
        pieces = (block[row : row + 7] for block in blocks for row in range(0, len(block), 7))
        found = aligned(segment_signal(Stream(source.header, pieces), "events", event="strike")).blocks
        return [(each.data.tolist(), each.labels.tolist(), each.segments.tolist()) for each in found]

    in_memory = cut()
    monkeypatch.setattr("emgcli.stream.segments._MOST_HELD", 20)
    assert cut() == in_memory and sum(len(data) for data, _, _ in in_memory) == 500


def test_an_event_file_names_its_recordings(walk):
    write_signal("other.csv")
    Path("more.csv").write_text("recording,time,event\nother,1,strike\nwalk,2,strike\n")
    result = emg("convert walk.csv other.csv --event-file more.csv")
    assert times(result) == [2] and times(result, recording=1) == [1]
    Path("more.csv").write_text("time,event\n")
    refused("convert walk.csv --event-file more.csv", "more.csv holds no events", "time,event")


@pytest.mark.parametrize("fault", ["lost", "bad"])
@pytest.mark.parametrize("later", ["--fill-gaps", "| convert --fill-gaps", "--resample 100"])
def test_events_keep_their_samples_across_a_gap(fault, later):
    write_signal(**{fault: range(140, 170)})
    write_events()
    result = emg("convert walk.csv --skip-bad --event-file events.csv")
    found = [event["time"] for event in result.npz["meta"]["recordings"][0]["events"] if event["name"] == "strike"]
    assert [result.npz["data"][round(time * 100), 0] for time in found] == [50, 139, 260, 360, 450]
    assert "1 segment with samples missing" in emg(f"{CUT} --list", result.stdout).stderr
    assert times(emg(f"convert walk.csv --skip-bad --event-file events.csv {later}")) == STRIKES


def test_events_follow_the_rows_that_a_damaged_npz_keeps(walk):
    arrays = dict(np.load("walk.npz"))
    arrays["data"][100:120] = np.nan
    np.savez("holes.npz", **arrays)
    assert times(emg("convert holes.npz --skip-bad")) == [0.5, 1.3, 2.4, 3.4, 4.3]
    piped = io.BytesIO()
    signal = emgcli.read("walk.npz")
    writer, block = PipedWriter(piped.write, signal.header), next(signal.blocks)
    for start in range(0, 500, 20):
        writer.write(block[start : start + 20])
    writer.close()
    Path("piped.npz").write_bytes(piped.getvalue().replace(np.float64(111).tobytes(), bytes(8)))
    assert times(emg("convert piped.npz --skip-bad")) == [0.5, 1.3, 2.4, 3.4, 4.3]
    assert times(emg("convert piped.npz --skip-bad --fill-gaps")) == STRIKES


def test_events_follow_cropping_resampling_and_joins(walk):
    result = emg("convert walk.npz walk.npz --from 1.5 --to 4.5 --resample 333")
    first = 500 / 333
    assert times(result, recording=1) == [0, 2.6 - first, 3.6 - first, 4.5 - first]
    assert result.npz["meta"]["recordings"][0]["start_time"] == pytest.approx(first)
    Path("labels.csv").write_text("start,end,label\n1,2,a\n3,5,a\n")
    parts = emg("convert walk.npz --label-file labels.csv --keep-labels a")
    assert times(parts) == [0.5] and times(parts, recording=1) == [0.6, 1.5]
    assert emg("convert walk.npz --to 0.3").npz["meta"]["version"] == 1


@pytest.mark.parametrize(
    "line",
    [
        "filter --hp 5 --zero-phase walk.npz",
        "normalize --peak walk.npz",
        "segment walk.npz",
        "convert walk.npz walk.npz --join-channels",
        "features -f mav walk.npz",
        "convert walk.npz -o out.mat | convert out.mat",
        "convert walk.npz -o out.edf | convert out.edf",
    ],
)
def test_commands_and_formats_keep_events(walk, line):
    assert times(emg(line)) == STRIKES


def test_events_pass_through_pipes_and_the_journal(walk):
    shell(f"emg filter --hp 5 walk.npz | tee piped.npz | emg {CUT} > cut.npz")
    assert load("cut.npz")["segments"].tolist() == [[50, 150], [150, 260], [260, 360], [360, 450]]
    assert '"version": 3' in str(np.load("piped.npz")["stream"])
    assert times(emg("convert piped.npz")) == STRIKES
    shell("cat walk.csv | emg convert --event-file events.csv -o live.npz")
    assert times(emg("convert live.npz")) == STRIKES


def test_a_replay_keeps_the_events_that_it_reaches(walk):
    emg("record --replay walk.npz --duration 0.6 -o part.npz")
    assert [event["time"] for event in load("part.npz")["meta"]["recordings"][0]["events"]] == [0.5]


def test_csv_says_that_it_holds_no_events(walk):
    assert "CSV holds no events" in emg("convert walk.npz -o out.csv").stderr
    refused(f"{CUT} out.csv", "has no events", "--event-file")


def test_segments_from_events(walk):
    whole = emg(f"{CUT} --list walk.npz")
    assert spans(whole) == STRIDES and whole.stderr == ""
    assert spans(emg(f"{CUT} --until off --list walk.npz")) == [(time, round(time + 0.4, 2)) for time in STRIKES]
    assert spans(emg(f"{CUT} --around -100ms,20samples --list walk.npz"))[:2] == [(0.4, 0.7), (1.4, 1.7)]
    assert not emg(f"{CUT} --around 100ms,200ms --list walk.npz").stderr
    step = emg(f"{CUT} --around -0.1,0.2 walk.npz").npz["meta"]["history"][-1]
    assert step == {"step": "segment", "method": "events", "event": "strike", "around": [-0.1, 0.2]}
    assert read_step(step).command() == f"emg {CUT} --around -0.1,0.2"


def test_cropping_through_a_cycle_gets_a_warning(walk):
    assert emg(f"{CUT} walk.npz | convert --from 1.5 --to 4.7").stderr == ""
    stderr = emg(f"{CUT} walk.npz | convert --from 1 --to 4").stderr
    assert "the cut at 1 s of walk, 4 s of walk leaves only part of a cycle" in stderr


def test_windows_that_do_not_fit_are_left_out(walk):
    ends = emg(f"{CUT} --around -0.6,0.3 --list walk.npz")
    assert len(ends.rows) == 4 and "1 event whose window extends outside the recording (at 0.5 s)" in ends.stderr
    assert "(at 4.5 s)" in emg(f"{CUT} --around 0,0.51 --list walk.npz").stderr
    assert spans(emg(f"{CUT} --around 0,0.5 --list walk.npz"))[-1] == (4.5, 5)
    overlapping = emg(f"{CUT} --around -0.5,0.5 --list walk.npz")
    assert spans(overlapping) == [(0, 1), (1, 2), (2.1, 3.1), (3.1, 4.1)]
    assert "1 event whose window overlaps the one before (at 4.5 s)" in overlapping.stderr


@pytest.mark.parametrize(
    ("strikes", "warning"),
    [
        ([0.5, 1, 1.5, 2.5, 3], "1 segment of about twice the usual length or more (at 1.5 s)"),
        ([0.5, 1, 1.5, 1.55, 2, 2.5], "1 segment of under half the usual length (at 1.5 s)"),
        ([0.1, 0.3, 0.8, 1.7, 3.0, 4.5], ""),
    ],
)
def test_a_missed_or_doubled_strike_gets_a_warning(strikes, warning):
    write_signal()
    write_events(strikes)
    stderr = emg(f"{CUT} --list", emg("convert walk.csv --event-file events.csv").stdout).stderr
    assert warning in stderr and bool(stderr) == bool(warning)


def test_a_missed_end_does_not_stretch_a_segment():
    signal = emgcli.from_array(np.zeros(500), 100, events={"strike": [1, 2, 3], "off": [2, 3.5]})
    assert [
        (row["start"], row["end"]) for row in emgcli.list_segments(signal, "events", event="strike", until="off")
    ] == [(1, 2), (3, 3.5)]


def test_wrong_events_and_flags(walk):
    for flags in ("--method events --event heel", "--method events --event strike --until heel"):
        refused(f"segment {flags} --list walk.npz", "no event 'heel'", "the events are off, strike")
    refused(f"{CUT} --list --relative-to heel walk.npz", "no event 'heel'", "off, strike")
    refused("segment --event strike walk.npz", "need --method events", status=2)
    refused("segment --method events walk.npz", "needs --event", status=2)
    refused(f"{CUT} --until off --around 0,1 walk.npz", "either", status=2)
    refused(f"{CUT} --around 200ms,50ms walk.npz", "-50ms,200ms", status=2)
    refused(f"{CUT} --relative-to off walk.npz", "needs --list", status=2)
    refused("convert walk.csv --event-threshold 3", "--event-column", status=2)


def test_a_plot_marks_each_event(walk):
    figure = draw_signal(emgcli.read("walk.npz", "walk.npz"))
    marks = [[line[0, 0] for line in each.get_segments()] for each in figure.axes[0].findobj(LineCollection)]
    assert marks[1] == pytest.approx([*STRIKES, *np.add(STRIKES, 5)])


def test_onsets_count_from_the_nearest_event():
    data = np.random.default_rng(0).normal(size=8000)
    data[2150:2500] *= 30
    data[4900:5300] *= 30
    emgcli.write(emgcli.from_array(data, 1000, events={"go": [2, 5]}), "trial.npz")
    rows = emg("segment --per-channel --list --relative-to go trial.npz").rows
    assert [float(row["start"]) for row in rows] == pytest.approx([0.15, -0.1], abs=0.005)
    assert [float(row["event_time"]) for row in rows] == [2, 5]
    found = emgcli.list_segments(emgcli.read("trial.npz"), per_channel=True, relative_to="go")
    assert [row["end"] for row in found] == [float(row["end"]) for row in rows]


@pytest.mark.parametrize("between", ["", "| convert --resample 200", "| convert --relabel stride=step"])
def test_intervals_that_touch_stay_apart(between):
    write_signal()
    lines = [f"{start},{end},stride" for start, end in STRIDES]
    Path("labels.csv").write_text("\n".join(["start,end,label", "0,0.2,rest", "0.2,0.5,rest", *lines]))
    cut = f"convert walk.csv --label-file labels.csv {between} | segment --method labels".replace("  ", " ")
    assert spans(emg(f"{cut} --list")) == STRIDES
    assert spans(emg(f"{cut} --csv | features -f mav --csv")) == STRIDES


def test_a_label_that_only_repeats_is_one_run():
    write_signal()
    Path("labels.csv").write_text("time,label\n1,fist\n2,fist\n3,rest\n")
    labelled = emg("convert walk.csv --label-file labels.csv")
    assert labelled.npz["meta"]["version"] == 1
    assert spans(emg("segment --method labels --list", labelled.stdout)) == [(1, 3)]


@pytest.mark.parametrize("settings", [{}, {"until": "off"}, {"around": (-0.05, 0.03)}, {"around": (0.02, 0.04)}])
def test_blocks_do_not_change_the_segments(settings, warned):
    random = np.random.default_rng(1)
    events = sorted(Event(time, random.choice(["strike", "off"]).item()) for time in random.uniform(0, 9.9, 60))

    def segments(cuts):
        def as_late_as_allowed():
            last = -1
            for block in signal.blocks:
                if last < 400 <= last + len(block):
                    block.recording.timeline.add([Gap(400, 7, "lost")])
                yield block, [each for each in events if last / 100 < each.time <= (last + len(block)) / 100]
                last += len(block)

        signal = signal_of(np.zeros(1000), 100, cuts=cuts)
        header = emgcli.from_array([0, 0], 100, events={"strike": 0}).header
        late = Stream(header, with_events(as_late_as_allowed(), 100))
        moved = crop(fill_gaps(late, "test"), Time(1), Time(9))
        moved = resample(moved, 150) if "until" in settings else moved
        return [
            (each.start, each.end)
            for each in list_segments(segment_signal(moved, "events", event="strike", **settings))
        ]

    whole = segments([])
    assert len(whole) > 8
    assert segments(range(1000)) == segments(random_cuts(random, 1000)) == whole


def switch():
    """Contacts from 500 to 1100 and from 1500 to 2100, which bounce; the recording begins and ends within two more."""
    level = np.zeros(3000)
    for start, end in ((0, 100), (500, 1100), (1500, 2100), (2500, 3000)):
        level[start:end] = 1
    level[[502, 503, 510, 1090, 1095, 1501, 2080]] = 0
    level[1300] = 0.1
    return level


@pytest.mark.parametrize(("gain", "offset", "noise"), [(5, 0, 0), (5, 0.3, 0.03), (-800, 2, 3)])
def test_the_edges_of_a_switch_are_free_of_bounce(gain, offset, noise):
    random = np.random.default_rng(0)
    columns = np.column_stack([random.normal(size=3000), gain * switch() + random.normal(offset, noise, 3000)])
    np.savetxt("foot.csv", columns, delimiter=",", header="emg1,heel", comments="")
    save_signal("foot.npz", columns, 1000, columns=["emg1", "heel"])
    for name in ("foot.csv --fs 1000", "foot.npz"):
        result = emg(f"convert {name} --event-column heel")
        assert times(result, "heel on") == [0.5, 1.5, 2.5] and times(result, "heel off") == [0.1, 1.1, 2.1]
        assert result.npz["columns"].tolist() == ["emg1"] and "targets" not in result.npz
        assert "warning" not in result.stderr
        both = emg(f"convert {name} --event-column heel --target-column heel --event-threshold {gain / 20 + offset}")
        assert times(both, "heel on") == [0.5, 1.3, 1.5, 2.5] and both.npz["target_names"].tolist() == ["heel"]


@pytest.mark.parametrize(("rest", "pulse"), [("0", "1"), ("", "7"), ("5", "0")])
def test_a_trigger_of_one_sample(rest, pulse):
    rows = [f"{row % 7},{pulse if row in (300, 600) else rest}" for row in range(1000)]
    Path("reflex.csv").write_text("\n".join(["emg1,stim", *rows]))
    assert times(emg("convert reflex.csv --fs 1000 --event-column stim"), "stim on") == [0.3, 0.6]


def test_a_column_that_is_no_trigger():
    data = np.random.default_rng(0).normal(size=(3000, 3))
    data[1000:1500, 1] *= 50
    save_signal("raw.npz", data, 1000)
    assert "ch1 stays at rest" in emg("convert raw.npz --event-column 1").stderr
    assert "ch2 swings to both sides" in emg("convert raw.npz --event-column 2").stderr
    write_signal()
    refused("convert walk.csv --event-column time", "holds times or labels")


def test_the_amplitude_detector_gives_the_threshold_that_it_chose():
    data = np.random.default_rng(0).normal(size=2000)
    data[500:900] *= 20
    save_signal("raw.npz", data)
    chosen = emg("segment --method amplitude --list raw.npz")
    fixed = emg(f"segment --method amplitude --list raw.npz --threshold {chosen.stderr.split()[5]}")
    assert spans(fixed) == spans(chosen) == [(2.5, 4.5)] and fixed.stderr == ""


@needs_data
def test_force_plates_agree_with_the_events_of_the_laboratory():
    result = emg(f"convert {DATA}/lab/stride.c3d --event-column FP1Fz,FP2Fz,FP3Fz")
    found = {event["name"]: event["time"] for event in result.npz["meta"]["recordings"][0]["events"]}
    stated = {"FP2Fz on": 1.5, "FP1Fz off": 1.649, "FP3Fz on": 2.059, "FP2Fz off": 2.196}
    assert {name: found[name] for name in stated} == pytest.approx(stated, abs=0.005)
