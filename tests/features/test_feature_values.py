"""Each feature against its definition, written out for one window, or against SciPy and PyWavelets."""

import math
from itertools import combinations, pairwise

import numpy as np
import pytest
import pywt
from scipy import linalg, signal, stats

from emgcli.dsp.sums import window_sums, window_variances
from emgcli.features.catalogue import FEATURES
from emgcli.features.extract import extract_features

from support import collect, random_cuts, signal_of

# Those of timing are checked in tests/commands/test_groups.py and test_responses.py.
OF_WINDOWS = [name for name, feature in FEATURES.items() if not feature.timing]
EVERY_FEATURE = ",".join(OF_WINDOWS).replace("logbands", "logbands:bands=3").replace(",cci", "")
RANDOM = np.random.default_rng(3)
COUNTS = np.rint(RANDOM.normal(size=(130, 3)) * [2, 9, 30] + [0, 1, -4])


def rows(data, features, window=None, step=None, cuts=()):
    window = window or len(data)
    stream = signal_of(data, cuts=cuts)
    return collect(extract_features(stream, features, window=f"{window}samples", step=f"{step or window}samples")).data


def triples(x):
    return zip(x, x[1:], x[2:], strict=False)


def mobility(x):
    return math.sqrt(np.diff(x).var() / x.var())


def power_spectrum(x):
    return np.arange(len(x) // 2 + 1) * 200 / len(x), np.abs(np.fft.fft(x - x.mean()))[: len(x) // 2 + 1] ** 2


def median_frequency(x):
    frequencies, power = power_spectrum(x)
    return next(hz for number, hz in enumerate(frequencies) if power[: number + 1].sum() > power.sum() / 2)


def sample_entropy(x, m=2, r=0.6):
    def matches(size):
        templates = [x[start : start + size] for start in range(len(x) - m)]
        return sum(np.abs(a - b).max() <= r * x.std() for a, b in combinations(templates, 2))

    return -math.log(matches(m + 1) / matches(m))


def tdpsd(x):
    def six(x):
        d1, d2, n = np.diff(x), np.diff(x, 2), len(x) - 1
        m0, m2, m4 = (v**0.1 / 0.1 for v in (np.linalg.norm(x) / n, (d1 @ d1 / n) ** 0.5, (d2 @ d2 / n) ** 0.5))
        sparseness = math.sqrt(abs((m0 - m2) * (m0 - m4))) / m0
        ratio = math.sqrt(np.abs(d1).sum() / np.abs(d2).sum())
        return np.log(np.abs([m0, m0 - m2, m0 - m4, sparseness, m2 / math.sqrt(m0 * m4), ratio]))

    a, b = six(x), six(np.log(x**2 + 2.0**-52))
    return -2 * a * b / (a**2 + b**2)


DEFINITIONS = {
    "mav": lambda x: np.abs(x).mean(),
    "iav": lambda x: np.abs(x).sum(),
    "iemg": lambda x: np.abs(x).sum() / 200,
    "peak": lambda x: np.abs(x).max(),
    "p2p": np.ptp,
    "rms": lambda x: math.sqrt((x**2).mean()),
    "ssi": lambda x: x @ x,
    "var": np.var,
    "var0": lambda x: x @ x / (len(x) - 1),
    "wl": lambda x: sum(abs(b - a) for a, b in pairwise(x)),
    "dasdv": lambda x: math.sqrt((np.diff(x) ** 2).mean()),
    "mfl": lambda x: math.log10(np.linalg.norm(np.diff(x))),
    "msr": lambda x: np.sqrt(np.abs(x)).mean(),
    "ld": lambda x: stats.gmean(np.abs(x[x != 0])),
    "ls": lambda x: np.mean([abs(a - b) for a, b in combinations(x, 2)]) / 2,
    "logmav": lambda x: math.log(np.abs(x).mean()),
    "logwl": lambda x: math.log(np.abs(np.diff(x)).sum()),
    "logrms": lambda x: math.log((x**2).mean()) / 2,
    "logvar": lambda x: math.log(x.var()),
    "logdev:orders=3": lambda x: np.log([np.abs(each).mean() for each in (x - x.mean(), np.diff(x), np.diff(x, 2))]),
    "logdiff:orders=3": lambda x: np.log([np.abs(each).mean() for each in (x, np.diff(x), np.diff(x, 2))]),
    "skew": stats.skew,
    "kurt": lambda x: stats.kurtosis(x, fisher=False),
    "zc": lambda x: sum(a * b < 0 for a, b in pairwise(x)),
    "zc:level=0.4:threshold=3": lambda x: sum((a - 0.4) * (b - 0.4) < 0 and abs(a - b) >= 3 for a, b in pairwise(x)),
    "ssc": lambda x: sum((b - a) * (b - c) >= 0 for a, b, c in triples(x)),
    "ssc:threshold=4": lambda x: sum((b - a) * (b - c) >= 4 for a, b, c in triples(x)),
    "wamp:threshold=3": lambda x: sum(abs(b - a) > 3 for a, b in pairwise(x)),
    "peaks": lambda x: sum(a < b > c for a, b, c in triples(x)),
    "fftmean": lambda x: np.abs(np.fft.fft(x))[: len(x) // 2 + 1].mean(),
    "fftmax": lambda x: np.abs(np.fft.fft(x)).max(),
    "mnf": lambda x: np.average(power_spectrum(x)[0], weights=power_spectrum(x)[1]),
    "mdf": median_frequency,
    "activity": np.var,
    "mobility": mobility,
    "complexity": lambda x: mobility(np.diff(x)) / mobility(x),
    "tdpsd": tdpsd,
    "weng:wavelet=db2:levels=2": lambda x: [band @ band for band in pywt.wavedec(x, "db2", "periodization", 2)],
    "ar:order=1": lambda x: -2 * (x[1:] @ x[:-1]) / (x[1:] @ x[1:] + x[:-1] @ x[:-1]),
    "sampen:tolerance=0.6": sample_entropy,
}


def test_every_feature_has_a_definition_here():
    assert {spec.partition(":")[0] for spec in DEFINITIONS} | {
        "logcov",
        "logcorr",
        "logdcorr",
        "logbands",
        "cci",
    } == set(OF_WINDOWS)


@pytest.mark.parametrize("spec", DEFINITIONS)
@pytest.mark.parametrize(("window", "step"), [(50, 10), (41, 17), (32, 45)])
def test_equals_its_definition(spec, window, step):
    starts = range(0, len(COUNTS) - window + 1, step)
    expected = [
        np.transpose([DEFINITIONS[spec](x.copy()) for x in COUNTS[at : at + window].T]).ravel() for at in starts
    ]
    np.testing.assert_allclose(rows(COUNTS, spec, window, step), expected, rtol=1e-9, atol=1e-12)


def test_worked_by_hand():
    values = rows([1, -2, 0, 3, 3, -1], "mav,wl,zc,ssc,peaks,wamp:threshold=3,ssi,var0")
    np.testing.assert_allclose(values, [[10 / 6, 12, 2, 3, 0, 1, 24, 4.8]])


def test_cci_is_twice_the_common_area_over_both_areas():
    # Winter's example: moments of 50 and 20 Nm give 40 / 70. Then a pair that takes turns, and a flat one.
    steady, in_turn = np.tile([50, 20], (4, 1)), [[3, 0], [2, 1], [1, 2], [0, 3]]
    values = rows(np.vstack([steady, in_turn, np.zeros((4, 2))]), "cci", 4)
    np.testing.assert_allclose(values[:, 0], [100 * 40 / 70, 100 * 2 * 2 / 12, 0])


def test_ar_recovers_the_process_that_made_the_signal():
    made = signal.lfilter([1], [1, -0.6, 0.3, 0.2], RANDOM.normal(size=50_000))
    np.testing.assert_allclose(rows(made, "ar"), [[-0.6, 0.3, 0.2, 0]], atol=0.02)


@pytest.mark.filterwarnings("ignore:logm result")
@pytest.mark.parametrize(("name", "differences"), [("logcorr", 0), ("logdcorr", 1)])
def test_logcorr_equals_scipy(name, differences):
    expected = linalg.logm(np.corrcoef(np.diff(COUNTS, differences, axis=0).T) + 0.01 * np.eye(3))[np.triu_indices(3)]
    np.testing.assert_allclose(rows(COUNTS, name)[0], expected, rtol=1e-9)


def test_logbands_share_out_the_tapered_power_from_10_hz_on():
    x = COUNTS[:120, 2]
    taper = signal.windows.tukey(241, 0.25)[1::2]
    power = np.abs(np.fft.rfft((x - x.mean()) * taper)) ** 2 / 120**2
    edges = [6, 15, 27, 42, 61]  # bins of 5/3 Hz, even in the root of the frequency
    np.testing.assert_allclose(np.exp(rows(x, "logbands:bands=4")[0]), np.add.reduceat(power, edges[:-1]), rtol=1e-9)


@pytest.mark.filterwarnings("ignore:logm result")
def test_logcov_equals_scipy():
    covariance = np.cov(COUNTS.T, bias=True)
    expected = linalg.logm(covariance + 1e-3 * np.trace(covariance) / 3 * np.eye(3))[np.triu_indices(3)]
    np.testing.assert_allclose(rows(COUNTS, "logcov")[0], expected, rtol=1e-9)


@pytest.mark.parametrize(("channels", "columns"), [(1, 2), (8, 44), (16, 152), (64, 352), (400, 2200)])
def test_default_columns_grow_linearly_with_many_channels(channels, columns):
    assert rows(RANDOM.normal(size=(50, channels)), "default").shape == (1, columns)


@pytest.mark.parametrize("level", [0, 512.3, 1e-170])
def test_all_stay_finite_on_a_flat_window(level):
    data = np.full((50, 3), level, float)
    assert np.isfinite(rows(data, EVERY_FEATURE)).all()
    data[:, 0] = COUNTS[:50, 0]
    assert np.isfinite(rows(data, EVERY_FEATURE)).all()


@pytest.mark.parametrize("seed", range(12))
def test_blocks_never_change_a_bit(seed):
    random = np.random.default_rng(seed)
    data = random.normal(size=(400, random.choice([1, 2, 8]))) + 100 * (seed % 2)
    window, step = int(random.integers(8, 70)), int(random.integers(3, 80))
    whole = rows(data, EVERY_FEATURE, window, step)
    np.testing.assert_array_equal(whole, rows(data, EVERY_FEATURE, window, step, random_cuts(random, len(data))))


@pytest.mark.parametrize(("length", "step"), [(1, 1), (333, 1), (300, 7), (64, 16), (255, 4), (5, 9), (600, 300)])
@pytest.mark.parametrize("channels", [3, 16])
def test_window_sums_of_any_shape(length, step, channels):
    values = RANDOM.normal(size=(1500, channels))
    windows = np.lib.stride_tricks.sliding_window_view(values, length, axis=0)[::step]
    np.testing.assert_allclose(window_sums(values, length, step, len(windows)), windows.sum(axis=2), atol=1e-11)
    np.testing.assert_array_equal(window_sums(values > -2, length, step, len(windows)), (windows > -2).sum(axis=2))
    np.testing.assert_allclose(window_variances(values, length, step, len(windows)), windows.var(axis=2), atol=1e-12)


def test_no_precision_is_lost_after_loud_samples_or_on_an_offset():
    quiet = np.rint(RANDOM.normal(size=50) * 1024) / 1024
    after_loud = np.concatenate([RANDOM.normal(size=100_000) * 1e9, quiet])
    np.testing.assert_array_equal(
        rows(after_loud, "mav,rms,wl,var", 50, 10)[-1:], rows(quiet, "mav,rms,wl,var", 50, 10)
    )
    np.testing.assert_allclose(rows(quiet + 2.0**33, "var", 50, 10), [[quiet.var()]], rtol=1e-13)
