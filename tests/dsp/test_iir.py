import numpy as np
import pytest
from scipy import signal as scipy_signal

from emgcli.dsp import iir
from emgcli.dsp.filters import MAX_ORDER

from support import random_cuts

FS = 1000
DATA = np.random.default_rng(0).normal(size=(600, 3)) + 5
# Past these, SciPy's direct form loses digits.
USUAL = [(10, None), (None, 6), (20, 450), (49, 51), (None, 250), (490, None)]
EXTREME = [(1e-4, None), (None, 1e-4), (0.01, None), (None, 499.9), (499.9, None), (1e-4, 499.99), (0.1, 0.2)]


def scipys(order, hp, lp):
    band, kind = ([hp, lp], "bandpass") if hp and lp else (hp, "highpass") if hp else (lp, "lowpass")
    return scipy_signal.butter(order, band, kind, fs=FS, output="sos")


def forwards(sections, data):
    return iir.Running(iir.Cascade(sections, data.shape[1]), data[0]).push(data)


@pytest.mark.parametrize(("hp", "lp"), USUAL + EXTREME)
def test_every_order_equals_scipy(hp, lp):
    for order in range(1, MAX_ORDER + 1):
        # From rest, since `sosfilt_zi` is ill-conditioned at the extremes.
        expected = scipy_signal.sosfilt(scipys(order, hp, lp), DATA - DATA[0], axis=0)
        found = forwards(iir.butterworth(order, FS, hp, lp), DATA - DATA[0])
        tolerance = 1e-11 if (hp, lp) in USUAL else 1e-8
        np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance * np.abs(expected).max())


@pytest.mark.parametrize(("hp", "lp"), USUAL)
@pytest.mark.parametrize("order", [1, 2, 3, 4, 9, 20])
def test_the_steady_state_and_both_ways_equal_scipy(order, hp, lp):
    notch = np.concatenate(scipy_signal.iirnotch(60, 30, fs=FS))
    theirs, ours = (
        np.vstack([scipys(order, hp, lp), notch]),
        [*iir.butterworth(order, FS, hp, lp), iir.notch(60, 30, FS)],
    )
    steady = scipy_signal.sosfilt_zi(theirs)[:, :, None] * DATA[0]
    np.testing.assert_allclose(forwards(ours, DATA), scipy_signal.sosfilt(theirs, DATA, 0, steady)[0], atol=1e-9)
    np.testing.assert_allclose(
        iir.Cascade(ours, 3).both_ways(DATA), scipy_signal.sosfiltfilt(theirs, DATA, 0), atol=1e-9
    )


@pytest.mark.parametrize("samples", [1, 2, 15, 16])
def test_both_ways_on_few_samples(samples):
    padding = samples - 1 if samples <= 15 else None
    expected = scipy_signal.sosfiltfilt(scipys(4, None, 100), DATA[:samples], 0, padlen=padding)
    np.testing.assert_allclose(iir.Cascade(iir.butterworth(4, FS, lp=100), 3).both_ways(DATA[:samples]), expected)


def test_a_very_low_cut_off_keeps_its_precision():
    seconds = np.arange(400_000)[:, None] / FS
    # The analog filter's response to a step, which comes half a sample before the first 1.
    phase = 2 * np.pi * 1e-3 / np.sqrt(2) * (seconds - 0.5 / FS)
    expected = 1 - np.exp(-phase) * (np.cos(phase) + np.sin(phase))
    np.testing.assert_allclose(forwards(iir.butterworth(2, FS, lp=1e-3), np.sign(seconds)), expected, atol=1e-10)


@pytest.mark.parametrize("channels", [1, 2, 3, 8, 17, 64])
def test_no_bit_depends_on_the_blocks(channels):
    random = np.random.default_rng(channels)
    data = random.normal(size=(700, channels)).round(1)
    data[:150] = -1
    for sections in (iir.butterworth(4, FS, 20, 450), iir.butterworth(3, FS, lp=5)):
        for cuts in (range(1, 700), random_cuts(random, 700)):
            running = iir.Running(iir.Cascade(sections, channels), data[0])
            pieces = [running.push(piece) for piece in np.split(np.asfortranarray(data), list(cuts))]
            assert np.concatenate(pieces).tobytes() == forwards(sections, data).tobytes()
