"""Butterworth and notch filters, then rectifying, a threshold and smoothing, in that order."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import Any

import numpy as np

from emgcli import messages
from emgcli.dsp.sums import window_sums
from emgcli.dsp.windows import length_in_samples
from emgcli.errors import EmgError, UsageError
from emgcli.stream.history import settings_of
from emgcli.stream.stages import per_recording
from emgcli.stream.types import Block, Floats, Step, Stream, concatenate, in_pieces
from emgcli.times import TimeLike

MAX_ORDER = 20
_NOTCH_QUALITY = 30.0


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
) -> Stream:
    """Filter each recording; the arguments are those of `emg filter`."""
    fs = signal.header.rate
    notches = sorted({float(hz) for hz in (notch if isinstance(notch, Sequence) else [notch])})
    if hp is None and lp is None and not notches and not rectify and threshold is None and smooth is None:
        raise UsageError("nothing to do; give --hp, --lp, --notch, --rectify, --threshold or --smooth")
    width = 1 if smooth is None else length_in_samples("--smooth", smooth, fs, need_unit=False)
    sections = _design(fs, hp, lp, notches, order)
    step = {
        "step": "filter",
        "hp": None if hp is None else float(hp),
        "lp": None if lp is None else float(lp),
        "notch": notches,
        "order": None if hp is None and lp is None else order,
        "zero_phase": zero_phase,
        "rectify": rectify,
        "threshold": None if threshold is None else float(threshold),
        "smooth": None if smooth is None else f"{width}samples",
    }
    if zero_phase:
        if signal.header.surely_live:
            messages.note("--zero-phase needs a whole recording, so nothing comes out until the input ends")
        stage = _ZeroPhase(sections, rectify, threshold, width)
        blocks = per_recording(signal.blocks, lambda _: stage, holds_samples=True)
    else:
        blocks = per_recording(signal.blocks, lambda _: _Causal(sections, rectify, threshold, width))
    return Stream(signal.header.after(step), blocks)


def replay(signal: Stream, step: Step) -> Stream:
    """Filter as a step of a model's recipe did."""
    return filter_signal(signal, **settings_of(step))


def _design(fs: float, hp: float | None, lp: float | None, notches: list[float], order: int) -> Floats | None:
    edges = [("--hp", hp), ("--lp", lp), *(("--notch", hz) for hz in notches)]
    if hp is not None and lp is not None and hp >= lp:
        raise UsageError(f"--hp {hp:g} is not below --lp {lp:g}, so nothing would pass; swap them for a band-pass")
    if not 1 <= order <= MAX_ORDER:
        raise UsageError(f"--order {order} is not from 1 to {MAX_ORDER}")
    for flag, hz in edges:
        if hz is not None and hz >= fs / 2:
            raise EmgError(
                f"{flag} {hz:g} Hz is not below the Nyquist limit of {fs / 2:.4g} Hz, half this signal's "
                f"{fs:.5g} Hz; choose a lower frequency, or check the rate"
            )
        if hz is not None and not hz >= 1e-7 * fs:
            raise UsageError(f"{flag} {hz:g} Hz is too low to filter at {fs:g} Hz; the least is {1e-7 * fs:g}")
    if all(hz is None for _, hz in edges):
        return None

    from scipy import signal

    sections = [np.concatenate(signal.iirnotch(hz, _NOTCH_QUALITY, fs=fs))[None] for hz in notches]
    if hp or lp:
        band, kind = ([hp, lp], "bandpass") if hp and lp else (hp, "highpass") if hp else (lp, "lowpass")
        sections.insert(0, signal.butter(order, band, kind, fs=fs, output="sos"))
    return np.concatenate(sections)


def _shape(data: Floats, rectify: bool, threshold: float | None) -> Floats:
    if rectify:
        data = np.abs(data)
    return data if threshold is None else np.where(np.abs(data) < threshold, 0.0, data)


def _moving_mean(padded: Floats, width: int) -> Floats:
    return window_sums(padded, width, 1, len(padded) - width + 1) / width


@cache
def _section_filter() -> Callable[[Floats, Floats, Floats], None]:
    """`sosfilt` in place, on channels x samples with a state of channels x sections x 2.

    On a live packet of two samples, its argument handling costs more than the rest of the stage. So this is the
    compiled loop behind it, which SciPy does not promise, as long as that is there and gives the same answer.
    """
    from scipy import signal

    def public(sections: Floats, data: Floats, state: Floats) -> None:
        data[:], state.swapaxes(0, 1)[:] = signal.sosfilt(sections, data, zi=state.swapaxes(0, 1))

    def answer(run: Callable[[Floats, Floats, Floats], None]) -> list[Any]:
        data, state = np.arange(6.0).reshape(2, 3), np.arange(4.0).reshape(2, 1, 2)
        run(np.array([[1, 2, 3, 1, 0.5, 0.25]]), data, state)
        return [data.tolist(), state.tolist()]

    try:
        from scipy.signal._sosfilt import _sosfilt

        return _sosfilt if answer(_sosfilt) == answer(public) else public
    except (ImportError, TypeError, ValueError):
        return public


class _Causal:
    """Starts as if the first sample had always been there, so that an offset makes no false burst."""

    def __init__(self, sections: Floats | None, rectify: bool, threshold: float | None, width: int) -> None:
        self._sections, self._rectify, self._threshold, self._width = sections, rectify, threshold, width
        self._state: Floats | None = None
        self._recent: Floats | None = None

    def push(self, block: Block) -> Iterable[Block]:
        data = block.data
        if self._sections is not None:
            if self._state is None:
                from scipy.signal import sosfilt_zi

                self._state = data[0][:, None, None] * sosfilt_zi(self._sections)
            by_channel = data.T.copy()
            _section_filter()(self._sections, by_channel, self._state)
            data = by_channel.T
        data = _shape(data, self._rectify, self._threshold)
        if self._width > 1:
            if self._recent is None:
                self._recent = np.repeat(data[:1], self._width - 1, axis=0)
            padded = np.concatenate([self._recent, data])
            self._recent = padded[len(data) :]
            data = _moving_mean(padded, self._width)
        return [block.with_data(data)]

    def finish(self) -> Iterable[Block]:
        return []


class _ZeroPhase:
    """Runs the filter forwards and backwards, and centres the smoothing."""

    def __init__(self, sections: Floats | None, rectify: bool, threshold: float | None, width: int) -> None:
        self._sections, self._rectify, self._threshold, self._width = sections, rectify, threshold, width
        self._held: list[Block] = []

    def push(self, block: Block) -> Iterable[Block]:
        self._held.append(block)
        return []

    def finish(self) -> Iterable[Block]:
        whole, self._held = concatenate(self._held), []
        data = whole.data
        if self._sections is not None:
            from scipy import signal

            # SciPy's usual padding must be shorter than the signal.
            too_short = len(data) <= 3 * (2 * len(self._sections) + 1)
            data = signal.sosfiltfilt(self._sections, data, axis=0, padlen=len(data) - 1 if too_short else None)
        data = _shape(data, self._rectify, self._threshold)
        if self._width > 1:
            margins = (self._width // 2, (self._width - 1) // 2)
            data = _moving_mean(np.pad(data, (margins, (0, 0)), mode="edge"), self._width)
        return in_pieces(whole.with_data(np.ascontiguousarray(data)))
