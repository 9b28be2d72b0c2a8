"""Responses to a stimulus: conditions, baselines and latencies."""

import csv
from pathlib import Path

import numpy as np
import pytest

import emgcli

from support import DATA, emg, load, needs_data, refused, shell

FS = 2000
STIMULI = np.arange(1.0, 7.0)
CONDITIONS = ["weak", "strong"] * 3
SIZES = {"weak": 100, "strong": 400}
WINDOWS = "segment --method events --event stimulus --around"


def sweep(size, artefact=0, seed=0):
    """From 50 ms before the stimulus to 100 ms after. The response is one wave, from 24 to 44 ms."""
    times = np.arange(-100, 200) / FS
    response = size * np.sin(2 * np.pi * 50 * (times - 0.024)) * ((times >= 0.024) & (times < 0.044))
    spike = artefact * np.exp(-np.abs(times) / 0.001) * (times >= -0.0005)
    return np.random.default_rng(seed).normal(3, 1, len(times)) + response + spike


def session(artefact=0, lag=0):
    """Each label starts `lag` samples after its stimulus, and holds until the next."""
    data, labels = np.random.default_rng(9).normal(3, 1, 7 * FS), np.full(7 * FS, "", "U6")
    for number, (time, condition) in enumerate(zip(STIMULI, CONDITIONS, strict=True)):
        at = round(time * FS)
        data[at - 100 : at + 200] = sweep(SIZES[condition], artefact, number)
        labels[at + lag :] = condition
    emgcli.write(emgcli.from_array(data, FS, labels=labels, events={"stimulus": STIMULI}), "x.npz")
    return data


def numbers(rows, name):
    return [float(row[name] or "nan") for row in rows]


def peaks_by_label(line):
    rows = emg(f"{line} | average --by label").rows
    return {name: max(float(row["mean"]) for row in rows if row["label"] == name) for name in SIZES}


@pytest.mark.parametrize("lag", [-1, 0, 2])
@pytest.mark.parametrize("window", ["-100ms,60ms", "15ms,50ms", "-100ms,-10ms"])
def test_a_window_has_the_label_at_its_event(window, lag):
    session(lag=lag)
    assert [row["label"] for row in emg(f"{WINDOWS} {window} x.npz --list").rows] == CONDITIONS
    result = emg(f"{WINDOWS} {window} x.npz | convert --resample 777 | features -f p2p --whole --long")
    assert [row["label"] for row in result.rows] == CONDITIONS and "segment:" not in result.stderr


def test_conditions_from_bids():
    session()
    lines = [f"{time}\t0.01\t{condition}\n" for time, condition in zip(STIMULI, CONDITIONS, strict=True)]
    Path("events.tsv").write_text("onset\tduration\ttrial_type\n" + "".join(lines))
    as_labels = f"convert x.npz --label-file events.tsv | {WINDOWS} -100ms,60ms"
    as_events = "convert x.npz --label other --event-file events.tsv | segment --method events --around -100ms,60ms"
    for line in (as_labels, f"{as_events} --event weak --event strong"):
        assert peaks_by_label(line) == pytest.approx(SIZES, abs=5)
    refused(f"{as_events} --event weak --event strnog -o cut.npz", "no event 'strnog'")


def test_an_artefact_is_no_onset():
    session(artefact=3000)
    result = emg("segment --per-channel --list --relative-to stimulus x.npz")
    assert numbers(result.rows, "start") == pytest.approx([0.024] * 6, abs=0.001) and "artefact" in result.stderr


@pytest.fixture
def sweeps():
    """Fifteen, a column each, of which every third has no response."""
    np.save("sweeps.npy", np.column_stack([sweep(100 * (number % 3), seed=number) for number in range(15)]))
    emg(f"convert sweeps.npy --fs {FS} --axes time,trial --event-at stimulus=50ms | {WINDOWS} -50ms,100ms -o cut.npz")


def test_sweeps_that_are_already_cut(sweeps):
    assert "--axes time,trial" in emg(f"convert sweeps.npy --fs {FS}").stderr
    result = emg("average cut.npz")
    assert numbers(result.rows, "mean") == pytest.approx(np.load("sweeps.npy").mean(axis=1))
    assert result.rows[0]["n"] == "15" and result.rows[100]["time"] == "0" and not result.stderr
    assert "in seconds unless" in emg("convert cut.npz --event-at stimulus=50").stderr


@pytest.mark.parametrize(
    "line",
    [
        f"{WINDOWS} -60ms,100ms",
        "segment",
        "segment --per-channel --list --relative-to stimulus",
        "convert --scale 1e-300 | convert --scale 1e-300 | normalize --peak",
        "convert --to 120ms",
        "filter --hp 20 --zero-phase",
        "features -f rms,latency --between 25ms,50ms",
    ],
)
def test_a_warning_is_not_repeated_for_each_sweep(sweeps, line):
    said = emg(f"convert cut.npz | {line}", status=None).stderr
    assert len(said.splitlines()) <= 3, said


@pytest.mark.parametrize("way", ["subtract", "percent", "z"])
def test_each_window_has_its_own_baseline(way):
    data = np.abs(session()) + np.repeat(np.arange(7), FS)[:: -1 if way == "z" else 1]
    emgcli.write(emgcli.from_array(data, FS, events={"stimulus": STIMULI + 0.5}), "x.npz")
    result = emg(f"{WINDOWS} -50ms,100ms x.npz | normalize --baseline -40ms,-5ms --as {way}").npz
    for start, end in result["segments"]:
        window, baseline = data[start:end], data[start + 20 : start + 90]
        mean, sd = baseline.mean(), baseline.std(ddof=1)
        expected = {"subtract": window - mean, "percent": 100 * window / mean, "z": (window - mean) / sd}[way]
        assert result["data"][start:end, 0] == pytest.approx(expected)
    assert len(result["segments"]) == 6 and result["meta"]["units"] == {"subtract": "", "percent": "%", "z": "SD"}[way]


def test_a_baseline_in_the_wrong_place(sweeps):
    session()
    refused("normalize x.npz --baseline -40ms,0s", "emg segment --method events")
    refused("normalize cut.npz --baseline -60ms,0s", "lies outside")
    refused("normalize cut.npz --baseline -40ms,0s | normalize --baseline -40ms,0s --as percent", "needs an envelope")
    refused("normalize cut.npz --peak --as z", "--as is for --baseline", status=2)


def test_the_background_and_the_response_from_one_window(sweeps):
    data = np.load("sweeps.npy")
    background = emg("features cut.npz -f mav --between -50ms,-5ms --long").rows
    assert numbers(background, "mav") == pytest.approx(np.abs(data[:90]).mean(axis=0))
    response = emg("features cut.npz -f p2p,latency,tpeak --between 15ms,50ms --long").rows
    assert numbers(response, "p2p") == pytest.approx(np.ptp(data[130:200], axis=0))
    assert numbers(response, "tpeak") == pytest.approx(0.015 + np.abs(data[130:200]).argmax(axis=0) / FS)
    assert numbers(response, "latency") == pytest.approx([np.nan, 0.0245, 0.0245] * 5, abs=0.0006, nan_ok=True)
    (mean,) = emg("convert cut.npz --tag day=1 | features -f latency --mean-by day").rows
    assert (mean["n"], mean["n_latency_ch1"]) == ("15", "10")
    assert float(mean["latency_ch1"]) == pytest.approx(np.nanmean(numbers(response, "latency")))


def test_an_empty_latency_survives_every_format(sweeps):
    shell("emg features cut.npz -f latency,p2p | emg convert -o x.npz")
    assert np.isnan(load("x.npz")["data"][::3, 0]).all() and load("x.npz")["meta"]["version"] == 4
    for suffix in ("csv", "mat"):
        back = emg(f"convert x.npz -o x.{suffix} | convert x.{suffix} --skip-bad").npz
        np.testing.assert_array_equal(back["data"], load("x.npz")["data"])
    for line in ("info x.npz", "plot x.npz -o x.png"):
        emg(line)
    refused("convert x.npz --label a | train", "latency_ch1 is empty")


def test_a_latency_is_never_invented():
    session(artefact=3000)
    spoilt = emg(f"{WINDOWS} -50ms,100ms x.npz | features -f latency --long")
    assert {row["latency"] for row in spoilt.rows} == {""} and "--blank" in spoilt.stderr
    late = emg(f"{WINDOWS} -50ms,100ms x.npz | features -f latency --between 28ms,50ms --long")
    assert {row["latency"] for row in late.rows} == {""} and "--between" in late.stderr
    smeared = emg(f"filter --hp 20 --zero-phase x.npz | {WINDOWS} -50ms,100ms | features -f latency --long")
    assert "leave out --zero-phase" in smeared.stderr
    refused("features -f latency x.npz", "needs a window around an event")
    refused(f"{WINDOWS} 15ms,50ms x.npz | features -f latency", "before it")
    refused(f"{WINDOWS} -50ms,40ms x.npz | features -f p2p --between 15ms,50ms", "within the segments")
    refused(f"{WINDOWS} -50ms,40ms x.npz | features --between 0s,20ms --window 5ms", "no windows", status=2)


@needs_data
def test_real_evoked_potentials():
    table = csv.DictReader((DATA / "lab/meps/expected.csv").read_text().splitlines())
    expected = np.array(numbers([row for row in table if row["file"] == "id03"], "latency_ms"))
    sweeps = f"convert {DATA}/lab/meps/id03.mat --variable meps --fs 3000 --axes time,trial --event-at stimulus=50ms"
    rows = emg(f"{sweeps} | {WINDOWS} -50ms,100ms | features -f latency --between 10ms,100ms --long").rows
    errors = np.abs(1000 * np.array(numbers(rows, "latency")) - expected)
    assert np.mean(errors[~np.isnan(expected)] <= 1.5) >= 0.92
