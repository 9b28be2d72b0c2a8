import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal as scipy_signal

from emgcli.dsp.advice import filter_signal

from support import assert_golden, collect, emg, load, random_cuts, refused, save_signal, signal_of

NOISE = np.random.default_rng(0).normal(size=(600, 3))


def filtered(flags, data=NOISE):
    return emg(f"filter {flags} {save_signal('in.npz', data)}").npz["data"]


def mirrored(sections, data):
    return scipy_signal.sosfiltfilt(sections, data, axis=0, padtype="even", padlen=100)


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
    both_ways = mirrored(sections, NOISE)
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


@pytest.mark.parametrize("settings", [{"hp": 10, "envelope": 6}, {"notch": 50, "rms": "100ms"}])
def test_blocks_never_change_an_envelope(settings):
    whole, cut = (collect(filter_signal(signal_of(NOISE, cuts=each), **settings)) for each in ((), range(0, 600, 2)))
    assert whole.data.tobytes() == cut.data.tobytes()


def test_the_envelope_is_rectified_and_then_low_passed():
    band, low = (scipy_signal.butter(2, hz, kind, fs=200, output="sos") for hz, kind in ((20, "high"), (6, "low")))
    causal = from_steady_state(low, np.abs(from_steady_state(band, NOISE)))
    np.testing.assert_allclose(filtered("--envelope 6 --hp 20 --order 2"), causal, atol=1e-12)
    both_ways = mirrored(low, np.abs(mirrored(band, NOISE)))
    np.testing.assert_allclose(filtered("--envelope 6 --hp 20 --order 2 --zero-phase"), both_ways, atol=1e-12)


@pytest.mark.parametrize(
    ("flags", "squares"),
    [("--rms 3samples", [27, 34, 25, 160, 169]), ("--rms 3samples --zero-phase", [34, 25, 160, 169, 194])],
)
def test_moving_rms_worked_by_hand(flags, squares):
    np.testing.assert_allclose(filtered(flags, [3, -4, 0, 12, -5])[:, 0], np.sqrt(np.divide(squares, 3)))


def test_a_step_has_the_new_keys_only_when_they_are_used_and_replays_in_silence(warned):
    assert list(filter_signal(signal_of(NOISE), hp=10).header.history[-1].stored())[-1] == "smooth"
    for settings in ({"envelope": 6, "order": 2}, {"rms": 0.1, "zero_phase": True}, {"rectify": True, "lp": 6}):
        made = filter_signal(signal_of(NOISE + 50), **settings)
        expected = collect(made).data
        assert warned
        warned.clear()
        again = made.header.history[-1].run(signal_of(NOISE + 50))
        np.testing.assert_array_equal(collect(again).data, expected)
        assert again.header == made.header and not warned


@pytest.mark.parametrize("zero_phase", [False, True])
def test_targets_pass_through(zero_phase):
    signal = signal_of(NOISE, cuts=[100])
    signal = replace(signal, blocks=(replace(block, targets=block.data[:, :1]) for block in signal.blocks))
    result = collect(filter_signal(signal, hp=10, envelope=3, zero_phase=zero_phase))
    np.testing.assert_array_equal(result.targets, NOISE[:, :1])


def test_filtering_needs_no_scipy(raw):
    script = "import sys; from emgcli import cli; sys.exit(cli.run(sys.argv[1:]) or 'scipy' in sys.modules)"
    flags = ["--hp", "10", "--notch", "50", "--envelope", "6", "--zero-phase"]
    subprocess.run([sys.executable, "-c", script, "filter", *flags, raw, "-o", "out.npz"], check=True)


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
        ("--envelope 100", "--envelope 100 Hz is not below the Nyquist", 1),
        ("--envelope 6 --rms 100ms", "one of them", 2),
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
