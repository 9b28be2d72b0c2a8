import sys

import numpy as np
import pytest
from scipy import signal as scipy_signal

from emgcli.dsp import filters
from emgcli.dsp.filters import filter_signal

from support import assert_golden, collect, emg, load, random_cuts, refused, save_signal, signal_of

NOISE = np.random.default_rng(0).normal(size=(600, 3))


def filtered(flags, data=NOISE):
    return emg(f"filter {flags} {save_signal('in.npz', data)}").npz["data"]


def from_steady_state(sections, data):
    return scipy_signal.sosfilt(sections, data, axis=0, zi=scipy_signal.sosfilt_zi(sections)[:, :, None] * data[0])[0]


@pytest.mark.parametrize(
    ("flags", "design"),
    [
        ("--hp 10", (4, 10, "highpass")),
        ("--lp 30 --order 2", (2, 30, "lowpass")),
        ("--hp 10 --lp 90 --order 3", (3, [10, 90], "bandpass")),
    ],
)
def test_butterworth_equals_scipy(flags, design):
    sections = scipy_signal.butter(*design, fs=200, output="sos")
    np.testing.assert_allclose(filtered(flags), from_steady_state(sections, NOISE), atol=1e-12)
    both_ways = scipy_signal.sosfiltfilt(sections, NOISE, axis=0)
    np.testing.assert_allclose(filtered(f"{flags} --zero-phase"), both_ways, atol=1e-12)


def test_notch_removes_hum_and_keeps_its_neighbour():
    seconds = np.arange(2000) / 200
    tones = np.column_stack([np.sin(2 * np.pi * hz * seconds) for hz in (50, 60, 35)])
    sizes = filtered("--notch 50,60", tones)[1000:].std(axis=0) * np.sqrt(2)
    np.testing.assert_allclose(sizes, [0, 0, 1], atol=0.01)


def test_an_offset_makes_no_false_burst():
    assert np.abs(filtered("--hp 10 --notch 50", np.full((300, 2), 512.0))).max() < 1e-9


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--rectify", [30, 10, 60, 20, 0]),
        ("--threshold 20", [-30, 0, 60, -20, 0]),
        ("--rectify --threshold 21 --smooth 3samples", [30, 20, 30, 20, 20]),
        ("--rectify --threshold 21 --smooth 15ms --zero-phase", [20, 30, 20, 20, 0]),
    ],
)
def test_shaping_worked_by_hand(flags, expected):
    np.testing.assert_allclose(filtered(flags, [-30, 10, 60, -20, 0])[:, 0], expected)


def test_zero_phase_takes_a_recording_shorter_than_its_padding():
    assert filtered("--hp 10 --zero-phase", NOISE[:5]).shape == (5, 3)


@pytest.mark.parametrize("flags", ["--hp 10 --smooth 50ms", "--lp 20 --zero-phase"])
def test_no_state_crosses_recordings(flags):
    first, second = save_signal("a.npz", NOISE + 100, name="a"), save_signal("b.npz", NOISE, name="b")
    together = emg(f"filter {flags} {first} {second}").npz["data"]
    np.testing.assert_array_equal(together[600:], filtered(flags))


@pytest.mark.parametrize("seed", range(8))
def test_blocks_never_change_the_result(seed):
    settings = {
        "hp": 10,
        "lp": 80,
        "notch": 50,
        "rectify": True,
        "smooth": f"{seed + 1}samples",
        "zero_phase": seed == 7,
    }
    cuts = random_cuts(np.random.default_rng(seed), len(NOISE))
    whole, cut = (collect(filter_signal(signal_of(NOISE, cuts=each), **settings)).data for each in ((), cuts))
    np.testing.assert_array_equal(whole, cut)


def test_the_result_is_the_same_without_scipys_compiled_loop(monkeypatch):
    usual = filtered("--hp 10 --notch 50")
    monkeypatch.setitem(sys.modules, "scipy.signal._sosfilt", None)
    monkeypatch.setattr(filters, "_section_filter", filters._section_filter.__wrapped__)
    assert filters._section_filter().__name__ == "public"
    np.testing.assert_array_equal(collect(filter_signal(signal_of(NOISE, cuts=[7]), hp=10, notch=50)).data, usual)


def test_labels_and_segments_pass_through(raw):
    emg(f"segment {raw} -o marked.npz")
    before, after = load("marked.npz"), emg("filter --hp 10 marked.npz").npz
    for key in ("labels", "classes", "segments"):
        np.testing.assert_array_equal(before[key], after[key])


@pytest.mark.parametrize(
    ("flags", "phrase", "status"),
    [
        ("--lp 100", "Nyquist limit of 100 Hz", 1),
        ("--notch 120", "Nyquist", 1),
        ("--hp 50 --lp 20", "swap them", 2),
        ("", "nothing to do", 2),
        ("--hp nan", "finite", 2),
        ("--hp 1e-12", "too low", 2),
        ("--smooth 1ms", "at least 1", 2),
    ],
)
def test_bad_settings(raw, flags, phrase, status):
    refused(f"filter {flags} {raw}", phrase, status=status)


def test_golden(raw):
    assert_golden(
        "filter.csv", emg(f"convert --to 20samples --columns 1-2 {raw} | filter --hp 10 --notch 50 --csv").text
    )
