"""Every feature, and the named sets. Help, listings, the man page and column names all follow from here."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

from emgcli.features import amplitude, counts, spectral, structure, timing
from emgcli.stream.types import Array, Floats

Params = dict[str, Any]


@dataclass(frozen=True)
class Feature:
    # Takes `Windows` and the parameters; gives windows x channels, windows x parts x channels, or windows x pairs.
    compute: Callable[..., Array]
    summary: str
    # The defaults. A whole number is a count from 1 to 64.
    params: Params = field(default_factory=dict)
    least_samples: Callable[[Params], int] = lambda _: 2
    parts: Callable[[Params], int] | None = None
    # The channel pairs that it has a column for, given the number of channels.
    pairs: Callable[[int], list[tuple[int, int]]] | None = None
    # Whether each column is about a channel or a pair, and named after it.
    placed: bool = True
    # A channel's value depends on the other channels too.
    joint: bool = False
    # For a joint feature: takes rows of it, the number of channels and those to keep; gives the rows for those alone.
    narrow: Callable[[Floats, int, list[int]], Floats] | None = None
    # For a measure of amplitude: the power of the amplitude that it grows with, and whether it is a natural logarithm.
    power: float = 0
    logarithmic: bool = False
    # It changes its sign with the channel's polarity, as every pair of two channels does.
    signed: bool = False
    # For a plot's axis; {} stands for the signal's unit.
    unit: str = ""
    # It describes how raw EMG swings, and so means nothing once that is rectified, or for an envelope.
    needs_raw: bool = False
    # An offset changes it.
    needs_zero_mean: bool = False
    # It is of one whole "cycle" or "response", so it implies --whole.
    timing: Literal["", "cycle", "response"] = ""
    # For `emg export`: the functions in firmware/c that compute it, in turn. Without them it is refused.
    c: str = ""


def _three(_: Params) -> int:
    return 3


FEATURES = {
    "mav": Feature(amplitude.mav, "mean absolute value", unit="{}", power=1, needs_zero_mean=True, c="abs mean"),
    "iav": Feature(amplitude.iav, "sum of absolute values", unit="{}", power=1, needs_zero_mean=True, c="abs"),
    "rms": Feature(amplitude.rms, "root mean square", unit="{}", power=1, needs_zero_mean=True, c="square mean root"),
    "ssi": Feature(amplitude.ssi, "sum of squares", unit="{}²", power=2, needs_zero_mean=True, c="square"),
    "var": Feature(amplitude.var, "variance about the window's mean, divided by N", unit="{}²", power=2, c="var"),
    "var0": Feature(
        amplitude.var0,
        "sum of squares divided by N - 1",
        unit="{}²",
        power=2,
        needs_zero_mean=True,
        c="square unbiased",
    ),
    "wl": Feature(
        amplitude.wl,
        "waveform length: sum of the absolute differences between consecutive samples",
        unit="{}",
        power=1,
        c="abs_step",
    ),
    "dasdv": Feature(
        amplitude.dasdv,
        "root mean square of the differences between consecutive samples",
        unit="{}",
        power=1,
        c="square_step mean root",
    ),
    "mfl": Feature(
        amplitude.mfl,
        "maximum fractal length: log10 of the root of the summed squared differences",
        c="square_step root decimal_log",
    ),
    "msr": Feature(
        amplitude.msr, "mean square root of the absolute values", power=0.5, needs_zero_mean=True, c="root_abs mean"
    ),
    "ld": Feature(
        amplitude.ld,
        "log detector: geometric mean of the absolute values that are not 0",
        unit="{}",
        power=1,
        needs_zero_mean=True,
        c="ld",
    ),
    "ls": Feature(amplitude.ls, "L-scale: half the mean distance between two samples", unit="{}", power=1, c="ls"),
    "logmav": Feature(
        amplitude.logmav,
        "natural logarithm of mav",
        joint=True,
        narrow=amplitude.narrow_floored_log,
        power=1,
        logarithmic=True,
        unit="ln {}",
        needs_zero_mean=True,
        c="abs mean floored_log",
    ),
    "logwl": Feature(
        amplitude.logwl,
        "natural logarithm of wl",
        joint=True,
        narrow=amplitude.narrow_floored_log,
        power=1,
        logarithmic=True,
        unit="ln {}",
        c="abs_step floored_log",
    ),
    "logrms": Feature(
        amplitude.logrms,
        "natural logarithm of rms",
        power=1,
        logarithmic=True,
        unit="ln {}",
        needs_zero_mean=True,
        c="square mean root log",
    ),
    "logvar": Feature(
        amplitude.logvar, "natural logarithm of var", power=2, logarithmic=True, unit="ln {}²", c="var log"
    ),
    "logdev": Feature(
        amplitude.logdev,
        "natural logarithm of the mean absolute deviation, then of the mean absolute differences of each order",
        {"orders": 1},
        least_samples=lambda params: params["orders"] + 1,
        parts=lambda params: params["orders"],
        power=1,
        logarithmic=True,
        unit="ln {}",
        c="deviations log",
    ),
    "logdiff": Feature(
        amplitude.logdiff,
        "logdev about 0 and not about the mean, so that a small board needs no buffer for it",
        {"orders": 1},
        least_samples=lambda params: params["orders"] + 1,
        parts=lambda params: params["orders"],
        power=1,
        logarithmic=True,
        unit="ln {}",
        needs_zero_mean=True,
        c="abs mean log",
    ),
    # These four have no `power`: a stored model may have columns of such a name from elsewhere, and keeps its answers.
    "iemg": Feature(
        amplitude.iemg, "integrated EMG: iav divided by the sampling rate", unit="{}·s", needs_zero_mean=True
    ),
    "peak": Feature(amplitude.peak, "largest absolute value", unit="{}", needs_zero_mean=True),
    "p2p": Feature(amplitude.p2p, "peak to peak: highest minus lowest value", unit="{}"),
    "cci": Feature(
        amplitude.cci,
        "Winter's co-contraction index of the envelopes of channels A and B, in percent",
        {"pair": ""},
        unit="%",
        needs_zero_mean=True,
    ),
    "coa": Feature(
        timing.coa, "centre of activity: the circular mean of a cycle, in percent", unit="%", timing="cycle"
    ),
    "fwhm": Feature(
        timing.fwhm,
        "full width at half maximum: the percent of a cycle above the middle of its range",
        unit="%",
        timing="cycle",
    ),
    "latency": Feature(
        timing.latency,
        "seconds from the event to the onset of a response; empty without one",
        unit="s",
        timing="response",
    ),
    "tpeak": Feature(
        timing.tpeak,
        "seconds from the event to the largest absolute value",
        unit="s",
        timing="response",
        needs_zero_mean=True,
    ),
    "skew": Feature(amplitude.skew, "skewness", signed=True, c="skew"),
    "kurt": Feature(amplitude.kurt, "kurtosis, 3 for Gaussian noise", c="kurt"),
    "zc": Feature(
        counts.zc,
        "zero crossings: how often the signal crosses level, with a difference of at least threshold",
        {"level": 0.0, "threshold": 0.0},
        unit="per window",
        needs_raw=True,
        needs_zero_mean=True,
        c="crossing",
    ),
    "ssc": Feature(
        counts.ssc,
        "slope sign changes, where the product of the two slopes is at least threshold",
        {"threshold": 0.0},
        _three,
        unit="per window",
        needs_raw=True,
        c="turn",
    ),
    "wamp": Feature(
        counts.wamp,
        "Willison amplitude: the number of differences larger than threshold",
        {"threshold": 0.002},
        unit="per window",
        c="large_step",
    ),
    "peaks": Feature(counts.peaks, "samples above both neighbours", least_samples=_three, unit="per window", c="peak"),
    "fftmean": Feature(
        spectral.fftmean, "mean of the one-sided FFT magnitudes", unit="{}", power=1, needs_zero_mean=True
    ),
    "fftmax": Feature(spectral.fftmax, "largest of the one-sided FFT magnitudes", unit="{}", needs_zero_mean=True),
    "mnf": Feature(spectral.mnf, "mean frequency in Hz", unit="Hz", needs_raw=True),
    "mdf": Feature(spectral.mdf, "median frequency in Hz", unit="Hz", needs_raw=True),
    "logbands": Feature(
        spectral.logbands,
        "natural logarithm of the power in bands from 10 to 1000 Hz, lowest first",
        {"bands": 12},
        parts=lambda params: params["bands"],
        power=2,
        logarithmic=True,
        unit="ln {}²",
        needs_raw=True,
        c="bands log",
    ),
    "activity": Feature(amplitude.var, "Hjorth's activity, the same as var", unit="{}²", power=2, c="var"),
    "mobility": Feature(spectral.mobility, "Hjorth's mobility, per sample", needs_raw=True, c="mobility"),
    "complexity": Feature(
        spectral.complexity, "Hjorth's complexity", least_samples=_three, needs_raw=True, c="complexity"
    ),
    "tdpsd": Feature(
        spectral.tdpsd,
        "six time-domain descriptors of the power spectrum",
        {},
        _three,
        lambda _: 6,
        needs_raw=True,
        needs_zero_mean=True,
    ),
    "weng": Feature(
        spectral.weng,
        "wavelet energy per band, lowest band first",
        {"wavelet": "db4", "levels": 3},
        least_samples=lambda params: 2 ** params["levels"],
        parts=lambda params: params["levels"] + 1,
        needs_raw=True,
        needs_zero_mean=True,
    ),
    "ar": Feature(
        structure.ar,
        "autoregressive coefficients by Burg's method",
        {"order": 4},
        least_samples=lambda params: params["order"] + 1,
        parts=lambda params: params["order"],
        needs_raw=True,
        needs_zero_mean=True,
        c="ar",
    ),
    "sampen": Feature(
        structure.sampen,
        "sample entropy; tolerance is in standard deviations",
        {"dimension": 2, "tolerance": 0.3},
        least_samples=lambda params: params["dimension"] + 2,
    ),
    "logcov": Feature(
        structure.logcov,
        "matrix logarithm of the channels' covariance",
        pairs=structure.near_pairs,
        joint=True,
        narrow=structure.narrow_logcov,
        c="logcov",
    ),
    "logcorr": Feature(
        structure.logcorr,
        "matrix logarithm of the channels' correlation",
        pairs=structure.near_pairs,
        joint=True,
        narrow=structure.narrow_logcorr,
        c="logcorr",
    ),
    "logdcorr": Feature(
        structure.logdcorr,
        "logcorr of the first differences",
        least_samples=_three,
        pairs=structure.near_pairs,
        joint=True,
        narrow=structure.narrow_logcorr,
        c="logdcorr",
    ),
}

# Those that use only the `sum`, `mean` and `largest` of `Windows`, so that --whole need not hold the samples.
RUNNING = {"mav", "iav", "rms", "ssi", "var0", "wl", "dasdv", "mfl", "msr", "ld", "logmav", "logwl", "logrms"}
RUNNING |= {"iemg", "peak", "p2p", "cci", "zc", "ssc", "wamp", "peaks"}
# Sums and extremes, which grow with the window. A mean over windows is far from the segment's own value.
GROWING = ("iav", "iemg", "ssi", "wl", "peak", "p2p")

SETS = {
    "default": ("logmav", "logcov"),
    "htd": ("mav", "zc", "ssc", "wl"),
    "tdar": ("mav", "zc", "ssc", "wl", "ar"),
    "ls4": ("ls", "mfl", "msr", "wamp"),
    "ls9": ("ls", "mfl", "msr", "wamp", "zc", "rms", "iav", "dasdv", "var"),
    "hjorth": ("activity", "mobility", "complexity"),
}


def listing() -> list[tuple[str, str]]:
    """Each feature as it is written with its defaults, then each set, with a line about it."""
    features = [
        (
            ":".join([name, *(f"{key}={value}" if value != "" else "A/B" for key, value in feature.params.items())]),
            feature.summary,
        )
        for name, feature in FEATURES.items()
    ]
    return features + [(name, "the set " + ",".join(members)) for name, members in SETS.items()]
