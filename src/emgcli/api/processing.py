"""From a signal to features, or to its mean cycle."""

from collections.abc import Sequence
from typing import Any

from emgcli.api.arguments import TimeLike, names_in, public, records_of, stream_of
from emgcli.cycles import average_table
from emgcli.dsp import advice
from emgcli.dsp.normalize import normalize_signal
from emgcli.errors import UsageError
from emgcli.features import extract
from emgcli.features.constant import warn_of_constant_features
from emgcli.features.custom import WindowFunction
from emgcli.features.long import long_table
from emgcli.features.means import mean_table
from emgcli.segments import methods
from emgcli.segments.table import segment_rows
from emgcli.stream.types import Stream


@public
def filter_signal(
    signal: Stream,
    *,
    hp: float | None = None,
    lp: float | None = None,
    notch: Sequence[float] | float = (),
    order: int = 4,
    zero_phase: bool = False,
    rectify: bool = False,
    threshold: float | None = None,
    smooth: TimeLike | None = None,
    rms: TimeLike | None = None,
    envelope: float | None = None,
    ecg: bool = False,
    blank: str | Sequence[TimeLike] | None = None,
    event: str | Sequence[str] | None = None,
) -> Stream:
    """Filter a signal, as `emg filter` does. `blank` and `ecg` run first, and the others in this order.

    Parameters
    ----------
    signal : stream
    hp, lp : float, optional
        Butterworth high-pass and low-pass cut-offs in Hz.
    notch : float or list of float
        Frequencies of mains hum to remove.
    order : int
        The order of each Butterworth edge.
    zero_phase : bool
        Filter forwards and backwards, for no delay. This needs the whole recording.
    rectify : bool
        Take the absolute value.
    threshold : float, optional
        Set a sample to 0 if its absolute value is below this.
    smooth, rms : str or float, optional
        The length of a moving average, or of a moving RMS: "50ms", "3samples" or seconds.
    envelope : float, optional
        Rectify, then low-pass at this many Hz.
    ecg : bool
        Remove heartbeats from raw EMG. This needs the whole recording.
    blank : str or pair, optional
        Bridge this time at each `event` with a straight line, such as "-1ms,5ms" or (-0.001, 0.005).
    event : str or list of str, optional
        The names of those events.

    Returns
    -------
    stream
    """
    return advice.filter_signal(
        stream_of(signal, "signal"),
        hp=hp,
        lp=lp,
        notch=notch,
        order=order,
        zero_phase=zero_phase,
        rectify=rectify,
        threshold=threshold,
        smooth=smooth,
        rms=rms,
        envelope=envelope,
        ecg=ecg,
        blank=blank,
        event=event,
    )


@public
def normalize(
    signal: Stream,
    *,
    mvc: Stream | Sequence[Stream] = (),
    peak: bool = False,
    mean: bool = False,
    window: TimeLike | None = None,
    within: str | Sequence[str] | None = None,
    baseline: str | Sequence[TimeLike] | None = None,
    as_: str | None = None,
) -> Stream:
    """Give a signal in percent of a reference level, as `emg normalize` does. Choose one of the levels.

    Parameters
    ----------
    signal : stream
    mvc : stream or list of streams
        Maximum voluntary contractions, matched by channel name.
    peak, mean : bool
        Each recording's own peak or mean.
    window : str or float, optional
        Take the maximum of a moving average of this length.
    within : str or list of str, optional
        Tags. A recording gets the `mvc` with the same values, or shares its peak or mean with those that have them.
    baseline : str or pair, optional
        The baseline of each window around an event, such as "-50ms,-5ms" or (-0.05, -0.005).
    as_ : {"subtract", "percent", "z"}, optional
        What to do with the baseline; "subtract" if not given.

    Returns
    -------
    stream
    """
    given = mvc if isinstance(mvc, Sequence) else [mvc]
    references = [(f"reference {number}", stream_of(each, "signal")) for number, each in enumerate(given, 1)]
    settings: dict[str, Any] = {"peak": peak, "mean": mean, "window": window, "baseline": baseline, "as_": as_}
    return normalize_signal(stream_of(signal, "signal"), mvc=references, within=names_in(within or ()), **settings)


@public
def segment_signal(signal: Stream, method: str = "adaptive", **settings: Any) -> Stream:
    """Mark the bursts of activity in a signal, as `emg segment` does.

    Parameters
    ----------
    signal : stream
    method : {"adaptive", "tepe", "amplitude", "labels", "events"}
        The detector.
    **settings
        The settings below; each detector takes only some. `emg segment --help` explains each.
    on, off, threshold : float
    min_length, hangover, baseline, window, step : str or float
        Times, such as "300ms".
    rest : list of str
    event, until : str
        The names of the events that start and end a segment. A list for `event` gives several conditions.
    drop : list
        The numbers of segments to remove, or "NAME:N". With no other setting, the signal keeps its other segments.
    around : str or pair
        A fixed window around each event, such as "-50ms,200ms" or (-0.05, 0.2).

    Returns
    -------
    stream
    """
    try:
        return methods.segment_signal(stream_of(signal, "signal"), _chosen(method), **settings)
    except TypeError as error:
        raise UsageError(f"segment_signal: a setting has the wrong type ({error})") from error


@public
def list_segments(
    signal: Stream,
    method: str = "adaptive",
    *,
    per_channel: bool = False,
    relative_to: str | None = None,
    percent: bool = False,
    **settings: Any,
) -> list[dict[str, Any]]:
    """Find the bursts of activity in a signal, as `emg segment --list` does.

    Parameters
    ----------
    signal, method, **settings
        As in `segment_signal`.
    per_channel : bool
        Each channel's own onsets and offsets, in raw EMG. This takes only `min_length` and `hangover`.
    relative_to : str, optional
        Count `start` and `end` from the nearest event of this name, and add its `event_time`.
    percent : bool
        With `relative_to`: in percent of the cycle in which each burst starts.

    Returns
    -------
    list of dict
        For each burst: `recording`, `channel` if asked for, `start` and `end` in seconds, and `label`. With
        `per_channel` or `relative_to`, the tags too.
    """
    given = stream_of(signal, "signal")
    settings |= {"per_channel": per_channel, "relative_to": relative_to, "percent": percent}
    return records_of(segment_rows(given, method=_chosen(method), **settings))


@public
def extract_features(
    signal: Stream,
    features: str | WindowFunction | Sequence[str | WindowFunction] = "default",
    *,
    window: str | None = None,
    step: str | None = None,
    per: str | None = None,
    whole: bool = False,
    long: bool = False,
    between: str | Sequence[TimeLike] | None = None,
    mean_by: str | Sequence[str] | None = None,
) -> Any:
    """Compute features, as `emg features` does.

    Parameters
    ----------
    signal : stream
    features : str, function, or list of these
        Names, as in "mav,wamp:threshold=10". A function takes one window, samples x channels, and gives a value for
        each channel, rows of such values, or any other fixed number of values. Its columns come last.
    window, step : str, optional
        The window length and the time between window starts, with a unit: "250ms" and "50ms" if not given.
    per : {"window", "segment", "recording"}, optional
        A row for each window, or the mean over the windows of each segment or recording. If there are segments, the
        default is "segment".
    whole : bool
        Use no windows: compute over each whole segment, or whole recording.
    long : bool
        Give a table with a row for each channel, in place of a stream.
    between : str or pair, optional
        Use only this part of each window around an event, such as "15ms,50ms". It implies `whole`.
    mean_by : str or list of str, optional
        Give a table with the mean and `n` for each value of these tags, or of "label" or "recording".

    Returns
    -------
    stream, or with `long` or `mean_by` a list of dict
    """
    asked: Any = features if isinstance(features, Sequence) and not isinstance(features, str) else [features]
    if not all(isinstance(each, str) or callable(each) for each in asked):
        raise UsageError(f"extract_features: features are names or functions, not {features!r:.60}")
    settings: dict[str, Any] = {"window": window, "step": step, "per": per, "whole": whole, "between": between}
    rows = extract.extract_features(stream_of(signal, "signal"), asked, strict=bool(mean_by), **settings)
    # The advice is for the features that emg knows.
    rows = rows if any(map(callable, asked)) else warn_of_constant_features(rows)
    if mean_by:
        return records_of(mean_table(rows, names_in(mean_by), long=long))
    return records_of(long_table(rows)) if long else rows


@public
def average(
    signal: Stream,
    *,
    points: int | None = None,
    phase: str | None = None,
    by: str | Sequence[str] | None = None,
    each: bool = False,
    across: str | None = None,
    compare: bool = False,
) -> list[dict[str, Any]]:
    """Average the segments of a signal into a mean cycle, as `emg average` does.

    Parameters
    ----------
    signal : stream
        With segments, such as strides or repetitions.
    points : int, optional
        The number of points from 0 to 100%, or in each part with `phase`; 101 if not given.
    phase : str, optional
        Cut each cycle at this event, and stretch the two parts separately.
    by : str or list of str, optional
        A mean for each value of these tags, or of "label" or "recording".
    each : bool
        No mean: a row for each cycle and channel, and a key for each point.
    across : str, optional
        First take the mean of each value of this tag, such as "subject". `mean`, `sd` and `n` are then over those.
    compare : bool
        With `by` and two groups: add `t`, and `p` from a permutation test over each channel's points.

    Returns
    -------
    list of dict
        The rows of the command's table: `percent` or `time`, `channel`, `mean`, `sd` and `n`. One cycle's `sd` is NaN.
    """
    settings: dict[str, Any] = {"points": points, "phase": phase, "each": each, "across": across, "compare": compare}
    return records_of(average_table(stream_of(signal, "signal"), by=names_in(by or ()), **settings))


def _chosen(method: str) -> str | None:
    """The default is no choice, so that `drop` alone keeps the segments."""
    return None if method == "adaptive" else method
