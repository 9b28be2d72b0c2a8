"""Filter settings that would give a useless signal are warned of, and right ones are not."""

from dataclasses import replace

import numpy as np
import pytest

from emgcli.dsp.advice import filter_signal
from emgcli.dsp.filters import Filter

from support import DATA, collect, emg, needs_data, refused, save_signal, signal_of

SECONDS = np.arange(10_000) / 1000
ACTIVE = (SECONDS % 4 > 2.5) * 1.0
NOISE = np.random.default_rng(0).normal(size=len(SECONDS))
RAW = NOISE * (1 + 20 * ACTIVE)
ENVELOPE = 100 + 200 * np.convolve(ACTIVE, np.hanning(300) / 150, "same") + 2 * NOISE


def warnings(line, data):
    return emg(line.replace("IN", save_signal("in.npz", data, 1000))).stderr.splitlines()


@pytest.mark.parametrize(
    ("line", "data", "phrase"),
    [
        ("filter --rectify --lp 6 IN", RAW, "use `--envelope 6`"),
        ("filter --hp 5 --rectify --lp 10 IN", RAW, "use `--hp 5 --envelope 10`"),
        ("filter --lp 6 --rms 100ms IN", RAW, "--lp acts before the envelope"),
        ("filter --smooth 100ms --envelope 6 IN", RAW, "--smooth runs before"),
        ("filter --lp 6 IN | filter --rectify", RAW, "use `--hp 20 --envelope 3`"),
        ("filter --smooth 100ms IN | filter --rectify", RAW, "use `--hp 20 --envelope 3`"),
        ("filter --rms 100 IN", RAW, "spans 100 s"),
        ("filter --envelope 6 IN", RAW + 512, "test has an offset"),
        ("filter --smooth 100ms IN", RAW + 512, "is raw EMG in ch1"),
        ("filter --threshold 5 IN", RAW + 512, "counts towards --threshold"),
        ("filter --envelope 6 IN", np.column_stack([RAW, RAW + 10, RAW]), "has an offset in ch2,"),
        ("filter --rectify --smooth 50ms IN", NOISE - 9, "add --hp 20"),
        ("filter --hp 10 IN", ENVELOPE, "test looks like an envelope"),
        ("filter --hp 10 IN", 400 - ENVELOPE[2800:], "test looks like an envelope"),
        ("filter --hp 20 --envelope 6 --zero-phase IN IN", ENVELOPE, "--hp 1 "),
        ("filter --rms 100ms IN | filter --hp 10", RAW, "has been rectified"),
    ],
)
def test_one_warning_gives_the_way_out(line, data, phrase):
    (warning,) = warnings(line, data)
    assert "warning: " in warning and phrase in warning


@pytest.mark.parametrize(
    ("line", "data"),
    [
        ("filter --hp 20 --lp 450 --rectify --smooth 100ms IN", RAW + 512),
        ("filter --hp 20 IN | filter --envelope 6", RAW + 512),
        ("filter --rectify IN | filter --lp 6", RAW),
        ("filter --rectify IN | filter --lp 6 --rectify", RAW),
        ("filter --hp 1 IN | filter --smooth 100ms", ENVELOPE),
        ("filter --smooth 100ms IN", ENVELOPE[:2400]),
        ("filter --smooth 100ms IN | filter --rectify", np.column_stack([ENVELOPE, 300 + NOISE])),
        ("filter --rectify --smooth 100ms IN", ENVELOPE),
        ("filter --hp 10 IN", RAW + 512 + 100 * np.sin(SECONDS)),
        ("filter --hp 10 IN", RAW + 512 + 500 * np.exp(-SECONDS)),
        ("filter --hp 10 IN", (RAW + 512) * (SECONDS > 0.3)),
        ("filter --hp 10 IN", np.column_stack([RAW + 512, RAW, ENVELOPE])),
        ("filter --hp 10 IN", np.full(3000, 7)),
    ],
)
def test_right_settings_get_no_warning(line, data):
    assert warnings(line, data) == []


def test_a_high_pass_above_an_envelopes_low_pass_is_not_taken_for_a_band_pass():
    line = f"filter --hp 20 --rectify --lp 6 {save_signal('in.npz', RAW, 1000)}"
    refused(line, "`--hp 20 --envelope 6`", status=2)
    assert "band-pass" not in emg(line, status=2).stderr


def test_a_live_envelope_is_noticed_at_its_first_burst_and_no_sample_waits():
    signal = signal_of(ENVELOPE, 1000, cuts=range(0, 10_000, 2))
    blocks = filter_signal(replace(signal, header=replace(signal.header, live=True)), hp=10).blocks
    with pytest.warns(UserWarning, match="looks like an envelope"):
        assert {len(next(blocks)) for _ in range(2500)} == {2}


def test_a_caller_can_do_without_advice(warned):
    collect(Filter.of(1000, hp=10).run(signal_of(ENVELOPE, 1000)))
    assert not warned


@needs_data
def test_on_real_recordings():
    for name in ("ball", "cup"):
        emg(f"convert --to 30s {DATA}/myoware/{name}.csv -o {name}.npz")
        assert "looks like an envelope" in emg(f"filter --hp 10 {name}.npz").stderr
        assert emg(f"filter --hp 1 {name}.npz").stderr == ""
    myo = np.loadtxt(DATA / "myo-readings/12378-1/1.txt", delimiter=",")[:, :8]
    assert emg(f"filter --hp 10 {save_signal('myo.npz', myo + 128)}").stderr == ""
    assert emg(f"filter --hp 10 {DATA}/wild/spikerbox.wav").stderr == ""
