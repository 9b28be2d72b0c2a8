"""Butterworth and notch filters, then rectifying, a threshold, smoothing and an envelope, in that order."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np

from emgcli import messages
from emgcli.dsp import advice, iir
from emgcli.dsp.sums import window_sums
from emgcli.dsp.whole import each_whole
from emgcli.dsp.windows import length_in_samples
from emgcli.errors import EmgError, UsageError
from emgcli.stream.history import settings_of
from emgcli.stream.stages import per_recording
from emgcli.stream.types import Block, Floats, Header, Step, Stream
from emgcli.times import TimeLike

MAX_ORDER = 20
_NOTCH_QUALITY = 30.0

# Takes the samples of one recording, in order, and gives as many.
Operation = Callable[[Floats], Floats]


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
    advise: bool = True,
) -> Stream:
    """Filter each recording; the arguments are those of `emg filter`.

    With `advise`, settings that do not suit the signal get a warning that names the flags to use.
    """
    header = signal.header

    def in_samples(flag: str, time: TimeLike | None) -> str | None:
        return None if time is None else f"{length_in_samples(flag, time, header.rate, need_unit=False)}samples"

    step: Step = {
        "step": "filter",
        "hp": None if hp is None else float(hp),
        "lp": None if lp is None else float(lp),
        "notch": sorted({float(hz) for hz in np.ravel(notch)}),
        "order": None if hp is None and lp is None and envelope is None else order,
        "zero_phase": zero_phase,
        "rectify": rectify,
        "threshold": None if threshold is None else float(threshold),
        "smooth": in_samples("--smooth", smooth),
    }
    # Only when used, so that the first release can replay every other step.
    if rms is not None:
        step["rms"] = in_samples("--rms", rms)
    if envelope is not None:
        step["envelope"] = float(envelope)
    _check(step, order, header.rate)
    new_operations = _plan(step, order, header)
    blocks = advice.advised(signal, step) if advise else signal.blocks
    if not zero_phase:
        return Stream(header.after(step), per_recording(blocks, lambda _: _Causal(new_operations())))
    if header.surely_live:
        messages.note("a zero-phase filter needs a whole recording, so nothing comes out until the input ends")
    return Stream(header.after(step), each_whole(blocks, partial(_applied, new_operations())))


def replay(signal: Stream, step: Step) -> Stream:
    """Filter as a step of a model's recipe did."""
    return filter_signal(signal, **settings_of(step), advise=False)


def _check(step: Step, order: int, fs: float) -> None:
    hp, lp = step["hp"], step["lp"]
    given = [key for key in ("hp", "lp", "threshold", "smooth", "rms", "envelope") if step.get(key) is not None]
    if not (given or step["notch"] or step["rectify"]):
        raise UsageError(
            "nothing to do; give --hp, --lp, --notch, --rectify, --threshold, --smooth, --rms or --envelope"
        )
    if "rms" in step and "envelope" in step:
        raise UsageError("--rms and --envelope are two ways to take an envelope; give one of them")
    if hp is not None and lp is not None and hp >= lp:
        way_out = advice.envelope_flags(step) if advice.rectifies(step) else "swap them for a band-pass"
        raise UsageError(f"--hp {hp:g} is not below --lp {lp:g}, so nothing would pass; {way_out}")
    if not 1 <= order <= MAX_ORDER:
        raise UsageError(f"--order {order} is not from 1 to {MAX_ORDER}")
    edges = [("--hp", hp), ("--lp", lp), ("--envelope", step.get("envelope"))]
    for flag, hz in edges + [("--notch", hz) for hz in step["notch"]]:
        if hz is not None and hz >= fs / 2:
            raise EmgError(
                f"{flag} {hz:g} Hz is not below the Nyquist limit of {fs / 2:.4g} Hz, half this signal's "
                f"{fs:.5g} Hz; choose a lower frequency, or check the rate"
            )
        if hz is not None and not hz >= 1e-7 * fs:
            raise UsageError(f"{flag} {hz:g} Hz is too low to filter at {fs:g} Hz; the least is {1e-7 * fs:g}")


def _plan(step: Step, order: int, header: Header) -> Callable[[], list[Operation]]:
    """What gives each recording its own operations. The filters are designed once."""
    fs, zero_phase = header.rate, step["zero_phase"]

    def cascade(sections: list[iir.Section]) -> iir.Cascade | None:
        return iir.Cascade(sections, len(header.columns)) if sections else None

    notches = [iir.notch(hz, _NOTCH_QUALITY, fs) for hz in step["notch"]]
    band = cascade(iir.butterworth(order, fs, step["hp"], step["lp"]) + notches)
    envelope = cascade(iir.butterworth(order, fs, lp=step.get("envelope")))

    def through(filters: iir.Cascade) -> Operation:
        return filters.both_ways if zero_phase else _Forwards(filters)

    def mean_over(key: str, mirror: bool) -> Operation:
        width = length_in_samples(f"--{key}", step[key], fs)
        return partial(_centred_mean, width=width, mirror=mirror) if zero_phase else _TrailingMean(width)

    def new_operations() -> list[Operation]:
        operations = [through(band)] if band else []
        if step["rectify"]:
            operations.append(np.abs)
        if step["threshold"] is not None:
            operations.append(lambda data: np.where(np.abs(data) < step["threshold"], 0.0, data))
        if step["smooth"]:
            operations.append(mean_over("smooth", mirror=False))
        if "rms" in step:
            operations += [np.square, mean_over("rms", mirror=True), np.sqrt]
        if envelope:
            operations += [np.abs, through(envelope)]
        return operations

    return new_operations


class _Forwards:
    """Starts as if the first sample had always been there, so that an offset makes no false burst."""

    def __init__(self, cascade: iir.Cascade) -> None:
        self._cascade = cascade
        self._running: iir.Running | None = None

    def __call__(self, data: Floats) -> Floats:
        if self._running:
            return self._running.push(data)
        self._running = iir.Running(self._cascade, data[0])
        result = self._running.push(data)
        if not self._cascade.gain_at_zero:
            # In the first release, rounding left such a trace of the first sample behind the usual high-pass.
            # It can count as a zero crossing, and so it shows in the confidence that stored models give.
            result[0] += np.finfo(float).eps * data[0]
        return result


class _TrailingMean:
    def __init__(self, width: int) -> None:
        self._width = width
        self._recent: Floats | None = None

    def __call__(self, data: Floats) -> Floats:
        if self._recent is None:
            self._recent = np.repeat(data[:1], self._width - 1, axis=0)
        padded = np.concatenate([self._recent, data])
        self._recent = padded[len(data) :]
        return _moving_mean(padded, self._width)


def _centred_mean(data: Floats, width: int, mirror: bool) -> Floats:
    """Beyond its ends the signal is mirrored, or else stays at its last value."""
    margins = ((width // 2, (width - 1) // 2), (0, 0))
    return _moving_mean(np.pad(data, margins, "symmetric") if mirror else np.pad(data, margins, "edge"), width)


def _moving_mean(padded: Floats, width: int) -> Floats:
    return padded if width == 1 else window_sums(padded, width, 1, len(padded) - width + 1) / width


class _Causal:
    def __init__(self, operations: list[Operation]) -> None:
        self._operations = operations

    def push(self, block: Block) -> Iterable[Block]:
        return [_applied(self._operations, block)]

    def finish(self) -> Iterable[Block]:
        return []


def _applied(operations: list[Operation], block: Block) -> Block:
    data = block.data
    for operation in operations:
        data = operation(data)
    return block.with_data(np.ascontiguousarray(data))
