import csv
import io
import re
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from scipy.interpolate import interp1d

import emgcli
from emgcli.cycles import average_table
from emgcli.io.outputs import write_stream
from emgcli.segments.methods import segment_signal
from emgcli.stream.types import Event, Gap

from support import DATA, emg, needs_data, random_cuts, refused, save_signal, signal_of

FS = 100
STRIKES, OFFS = [20, 120, 230, 325, 430], [80, 190, 285, 390]
ENVELOPE = 5 + np.cumsum(np.random.default_rng(0).normal(size=(470, 2)), axis=0) / 20
CUT = "segment --method events --event strike"


def walk(strikes=STRIKES, offs=OFFS, data=ENVELOPE, gaps=(), **settings):
    signal = signal_of(data, FS, columns=["TA", "SO"], **settings)
    events = sorted(Event(at / FS, name) for name, samples in (("strike", strikes), ("off", offs)) for at in samples)
    blocks = list(signal.blocks)
    blocks[0].recording.timeline.add([*events, *gaps])
    return replace(signal, header=replace(signal.header, has_events=True, units="mV"), blocks=iter(blocks))


def saved(path="walk.npz", **settings):
    write_stream(walk(**settings), path)
    return path


def stretched(x, points=101):
    return interp1d(np.linspace(0, 1, len(x)), x, axis=0)(np.linspace(0, 1, points))


def column(rows, name):
    """Points x channels."""
    return np.array([row[name] for row in rows], float).reshape(len({row["channel"] for row in rows}), -1).T


CYCLES = np.array([stretched(ENVELOPE[a:b]) for a, b in pairwise(STRIKES)])


def test_the_mean_and_sd_equal_scipys():
    result = emg(f"{CUT} {saved()} | average")
    assert result.text.startswith("percent,channel,mean,sd,n\n0,TA,") and result.stderr == ""
    np.testing.assert_allclose(column(result.rows, "mean"), CYCLES.mean(axis=0))
    np.testing.assert_allclose(column(result.rows, "sd"), CYCLES.std(axis=0, ddof=1))
    assert column(result.rows, "percent")[:, 1].tolist() == list(range(101)) and result.rows[-1]["n"] == "4"
    records = emgcli.average(emgcli.segment_signal(emgcli.read("walk.npz"), "events", event="strike"))
    assert [{key: str(value) for key, value in row.items()} for row in records] == result.rows


def test_each_gives_a_matrix_of_cycles_by_points():
    rows = emg(f"{CUT} {saved(tags={'subject': 'ana'})} | average --each").rows
    assert list(rows[3].values())[:6] == ["test", "1.2", "2.3", "SO", "2", "ana"]
    matrix = [[float(row[str(point)]) for point in range(101)] for row in rows if row["channel"] == "SO"]
    np.testing.assert_allclose(matrix, CYCLES[:, :, 1])


def test_the_two_phases_are_stretched_separately_and_meet_at_the_mean_percent():
    spans = list(zip(STRIKES, OFFS, STRIKES[1:], strict=False))
    cycles = [np.vstack([stretched(ENVELOPE[a:b], 9), stretched(ENVELOPE[b:c], 9)]) for a, b, c in spans]
    shares = [100 * (b - a) / (c - a - 1) for a, b, c in spans]
    line = f"{CUT} {saved()} | average --phase off --points 9"
    rows = emg(line).rows
    np.testing.assert_allclose(column(rows, "mean"), np.mean(cycles, axis=0))
    percent = column(rows, "percent")[:, 0]
    assert percent[[0, 9, -1]] == pytest.approx([0, np.mean(shares), 100]) and (np.diff(percent) > 0).all()
    assert [row["cycle_part"] for row in rows[8:10]] == ["before off", "after off"]
    first = emg(f"{line} --each").rows[0]
    assert float(first["phase_percent"]) == pytest.approx(shares[0]) and float(first["10"]) == ENVELOPE[OFFS[0], 0]


@pytest.mark.parametrize(
    ("settings", "flags", "reason"),
    [
        ({"offs": [80, 285, 390]}, "--phase off", "with no 'off' inside"),
        ({"offs": [*OFFS, 150]}, "--phase off", "with more than one 'off' inside"),
        ({"gaps": [Gap(150, 10, "lost")]}, "", "with a gap"),
        ({"gaps": [Gap(150, 10, "lost, filled"), Gap(250, 0, "lost")]}, "", "with a gap"),
    ],
)
def test_a_flawed_cycle_is_left_out_and_named(settings, flags, reason):
    result = emg(f"{CUT} {saved(**settings)} | average {flags}")
    assert re.search(f"left out 1 segment {reason}.* \\(number 2 of test\\)", result.stderr)
    assert float(result.rows[0]["mean"]) == pytest.approx(CYCLES[[0, 2, 3], 0, 0].mean())


def test_a_missed_strike_is_pointed_out_or_left_out():
    emg(f"{CUT} {saved(strikes=[20, 120, 325, 430])} -o cut.npz")
    assert "(number 2 of test), but it is about twice" in emg("average cut.npz").stderr
    result = emg("average --phase off cut.npz")
    assert result.rows[0]["n"] == "2" and "twice" not in result.stderr


def test_cycles_that_cropping_cuts_off_are_left_out():
    cropped = f"{CUT} {saved()} | convert --from 0.5 --to 4"
    result = emg(f"{cropped} | average")
    np.testing.assert_allclose(column(result.rows, "mean"), CYCLES[1:3].mean(axis=0))
    assert "2 segments that the recording's start or end cuts off" in result.stderr
    assert "cuts off segment 1 of test, segment 4" in emg(f"{cropped} | features -f iemg --whole").stderr
    # CSV has no history, so only their length gives them away.
    assert "(number 1 of stdin), but it is short" in emg(f"{cropped} --from 0.6 --csv | average").stderr
    whole = emg(f"{CUT} {saved(strikes=[0, 120, 230, 350, 470])} | average")
    assert (whole.rows[0]["n"], whole.stderr) == ("4", "")


def test_the_detectors_repetitions_are_averaged_but_for_one_that_is_cut_off():
    emg("record --sim --fast --gestures fist --reps 4 --hold 2 --rest 2 | convert --to 15s -o raw.npz")
    result = emg("segment raw.npz | filter --hp 10 --envelope 3 | average")
    assert result.rows[0]["n"] == "3" and "cuts off (number 4 " in result.stderr and "raw EMG" not in result.stderr
    assert "is raw EMG" in emg("segment raw.npz | average").stderr


def test_joined_repetitions_are_pointed_out():
    emg("record --sim --fast --gestures fist --reps 3 --hold 2 --rest 2 -o raw.npz")
    assert "may join or split bursts" in emg("filter --hp 10 --envelope 3 raw.npz | segment").stderr
    assert emg("segment raw.npz | filter --hp 10 --envelope 3 | average").stderr == ""
    labels = np.repeat(["a", "", "a", "", "a", "", "b"], [50, 20, 100, 20, 50, 20, 150])
    result = emg(f"segment --method labels {save_signal('in.npz', ENVELOPE[:410], labels=labels)} | average --by label")
    assert re.search(r"\(number 2 of \w+\), but it is about twice", result.stderr)


def test_a_fixed_window_keeps_its_samples_and_may_be_raw():
    raw = np.random.default_rng(1).normal(size=(470, 2))
    cut = f"{CUT} --around -100ms,200ms {saved(data=raw)}"
    result = emg(f"{cut} | average")
    assert result.text.startswith("time,channel,mean,sd,n\n-0.1,TA,") and result.stderr == ""
    np.testing.assert_allclose(column(result.rows, "mean"), np.mean([raw[at - 10 : at + 20] for at in STRIKES], axis=0))
    np.testing.assert_allclose(column(result.rows, "time")[:, 0], np.arange(-10, 20) / FS)
    resampled = emg(f"{cut} | convert --resample 77 | average").rows
    assert (len(resampled), resampled[0]["n"]) == (2 * 23, "5")
    refused(f"{cut} | average --points 50", "keep their length")


def test_trials_are_pooled_within_the_groups_of_a_tag():
    trials = [("slow", 1), ("fast", 3), ("slow", 2)]
    paths = [
        saved(f"{gain}.npz", data=gain * ENVELOPE, name=str(gain), tags={"speed": speed}) for speed, gain in trials
    ]
    rows = emg(f"{CUT} {' '.join(paths)} | average --by speed").rows
    for speed, gain, count in (("slow", 1.5, "8"), ("fast", 3, "4")):
        group = [row for row in rows if row["speed"] == speed and row["n"] == count]
        np.testing.assert_allclose(column(group, "mean"), gain * CYCLES.mean(axis=0))
    refused(f"{CUT} 1.npz | average --by sped", "speed, recording")


def test_different_labels_are_not_pooled_without_a_word():
    line = f"segment --method labels {save_signal('in.npz', ENVELOPE[:400], labels=np.repeat(list('abab'), 100))}"
    assert "--by label" in emg(f"{line} | average").stderr
    result = emg(f"{line} | average --by label")
    assert {(row["label"], row["n"]) for row in result.rows} == {("a", "2"), ("b", "2")} and result.stderr == ""


@pytest.mark.parametrize("seed", range(3))
def test_blocks_never_change_a_bit(seed):
    one, other = (
        list(average_table(segment_signal(walk(cuts=cuts), "events", event="strike"), phase="off"))
        for cuts in ((), random_cuts(np.random.default_rng(seed), 470))
    )
    assert one == other


def test_what_cannot_be_averaged():
    refused(f"average {saved()}", "emg segment")
    for flags in ("", "--each"):
        refused(f"{CUT} walk.npz | average --phase of {flags}", "no event 'of'", "off, strike")
    refused(f"{CUT} walk.npz | average --phase strike", "only 4 segments with no 'strike' inside")
    refused(f"{CUT} walk.npz --csv | average --phase off", "CSV holds none")
    refused(f"{CUT} {saved(strikes=[20])} | average", "no segments")
    assert emg(f"{CUT} {saved(tags={'n': '1'})} | average --by n").rows[0]["tag_n"] == "1"
    refused(f"{CUT} walk.npz | average --each --by n", "leave out --by", status=2)


def texts(line, stdin=b""):
    emg(f"{line} -o mean.svg", stdin)
    return re.findall(r">([^<]+)</text>", Path("mean.svg").read_text())


def test_the_table_and_the_signal_give_one_figure():
    paths = " ".join(saved(f"{speed}.npz", name=speed, tags={"speed": speed}) for speed in ("slow", "2"))
    flags = "--phase off --by speed"
    found = texts(f"{CUT} {paths} | average {flags} | plot --unit mV")
    from_table = Path("mean.svg").read_bytes()
    assert {"TA", "SO", "cycle (%)", "EMG (mV)", "slow (n = 4)", "speed 2 (n = 4)", "± 1 SD", "off"} <= set(found)
    assert texts(f"{CUT} {paths} | plot --kind average {flags}") == found
    assert Path("mean.svg").read_bytes() == from_table
    assert "time (ms)" in texts(f"{CUT} --around -100ms,200ms slow.npz | average | plot --kind average")


def test_one_cycle_has_no_sd_and_no_band():
    result = emg(f"{CUT} {saved(strikes=STRIKES[:2])} | average")
    assert {(row["sd"], row["n"]) for row in result.rows} == {("", "1")}
    found = texts("plot", result.stdout)
    assert "mean (n = 1)" in found and "± 1 SD" not in found


def test_a_table_that_a_spreadsheet_saved_is_drawn_and_a_damaged_one_refused():
    table = emg(f"{CUT} {saved()} | average --phase off")
    saved_again = io.StringIO()
    rows = ([cell.replace(".", ",") for cell in row[::-1]] for row in csv.reader(io.StringIO(table.text)))
    csv.writer(saved_again, delimiter=";", quoting=csv.QUOTE_ALL).writerows(rows)
    assert texts("plot", saved_again.getvalue().encode("utf-8-sig")) == texts("plot", table.stdout)
    refused("plot -o x.png", "line 406", stdin=table.stdout + b"5,TA,high,1,4\n")
    refused("plot -o x.png", "no rows", stdin=b"percent,channel,mean,sd,n\n")


@pytest.mark.parametrize("channel", ["3", "TA"])
def test_a_feature_or_a_tag_may_be_named_channel(channel):
    Path("rows.csv").write_text(f"recording,start,end,channel,rms\na,0,1,{channel},1.5\na,1,2,{channel},2.5\n")
    rows = emg("convert rows.csv --csv").rows
    assert [(row["channel"], row["rms"]) for row in rows] == [(channel, "1.5"), (channel, "2.5")]


def test_a_table_is_taken_for_nothing_else():
    for flags in ("", "--around -100ms,200ms"):
        emg(f"{CUT} {flags} {saved()} | average -o mean.csv")
        for command in ("filter --fs 100 --hp 1", "convert", "train", "average", "plot -o x.png mean.csv"):
            refused(f"{command} mean.csv", "holds a mean cycle")
    refused("plot --kind spectrum -o x.png mean.csv", "--kind average")
    refused("plot --by speed -o x.png mean.csv", "`emg average`")
    refused(f"{CUT} walk.npz | average --each | plot -o x.png", "without --long or --each")
    refused(f"{CUT} walk.npz | plot --kind average --unit uV -o x.png", "is in mV")
    refused("plot --phase off -o x.png walk.npz", "--kind average")


@needs_data
def test_musclesynergies_mean_stride_is_reproduced():
    lab = DATA / "lab"
    rows = emg(
        f"convert --event-file {lab}/treadmill-events.csv {lab}/treadmill.csv "
        "| filter --hp 50 --envelope 20 --zero-phase | convert --from 2s --to 6s "
        "| segment --method events --event touchdown | average --phase lift-off --points 100"
    ).rows
    theirs = np.loadtxt(lab / "treadmill-cycles.csv", delimiter=",", skiprows=1)[:, 1:].reshape(3, 200, 13).mean(axis=0)
    correlations = [np.corrcoef(*pair)[0, 1] for pair in zip(column(rows, "mean").T, theirs.T, strict=True)]
    assert rows[0]["n"] == "3" and min(correlations) >= 0.999
