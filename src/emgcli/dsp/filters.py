"""In this order: blanking, ECG removal, Butterworth, notch, rectifying, a threshold, smoothing, an envelope."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np

from emgcli import messages
from emgcli.dsp import iir
from emgcli.dsp.blanking import blanked
from emgcli.dsp.sums import window_sums
from emgcli.dsp.windows import length_in_samples
from emgcli.errors import EmgError, UsageError
from emgcli.stream.history import SignalStep
from emgcli.stream.stages import each_whole
from emgcli.stream.steps import Form
from emgcli.stream.types import Block, Floats, Header, Stream
from emgcli.times import Time, TimeLike, parse_window

DEFAULT_ORDER, MAX_ORDER = 4, 20
NOTCH_QUALITY = 30.0
# --zero-phase mirrors each end over this long, or over so many periods of the lowest cut-off if that is longer.
_MIRRORED_SECONDS, _MIRRORED_PERIODS = 0.5, 3
_MOST_MIRRORED = 1 << 15

# Takes the samples of one recording, in order, and gives as many.
Operation = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Filter(SignalStep):
    NAME = C = "filter"

    hp: float | None
    lp: float | None
    notch: tuple[float, ...]
    order: int | None
    zero_phase: bool
    rectify: bool
    threshold: float | None
    smooth: Time | None
    # Stored only when used, so that the first release can replay every other filter.
    rms: Time | None = None
    envelope: float | None = None
    ecg: bool = False
    # In seconds from each of these events.
    blank: tuple[float, ...] | None = None
    event: tuple[str, ...] = ()
    # Of --zero-phase: 1 pads as SciPy does, and 2 mirrors. Only the ends differ, so the two may be mixed.
    revision: int = field(default=1, compare=False)

    @classmethod
    def of(
        cls,
        fs: float,
        *,
        hp: float | None = None,
        lp: float | None = None,
        notch: Sequence[float] | float = (),
        order: int = DEFAULT_ORDER,
        zero_phase: bool = False,
        rectify: bool = False,
        threshold: float | None = None,
        smooth: TimeLike | None = None,
        rms: TimeLike | None = None,
        envelope: float | None = None,
        ecg: bool = False,
        blank: str | Sequence[TimeLike] | None = None,
        event: Sequence[str] | None = None,
    ) -> "Filter":
        """From the arguments of `emg filter`, for a signal of this rate."""

        def in_samples(flag: str, time: TimeLike | None) -> Time | None:
            return None if time is None else Time(length_in_samples(flag, time, fs, need_unit=False), in_samples=True)

        hp, lp, threshold, envelope = (None if each is None else float(each) for each in (hp, lp, threshold, envelope))
        notches = tuple(sorted({float(hz) for hz in np.ravel(notch)}))
        used_order = None if hp is None and lp is None and envelope is None else order
        return cls(
            hp=hp,
            lp=lp,
            notch=notches,
            order=used_order,
            zero_phase=zero_phase,
            rectify=rectify,
            threshold=threshold,
            smooth=in_samples("--smooth", smooth),
            rms=in_samples("--rms", rms),
            envelope=envelope,
            ecg=ecg,
            blank=None if blank is None else parse_window("--blank", blank, fs),
            event=tuple(sorted(set(event or ()))),
            revision=2 if zero_phase else 1,
        )

    @property
    def version(self) -> int:
        """An older emg would divide such a signal by an MVC that it had not filtered at all."""
        return 4 if self.ecg or self.blank else 1

    @property
    def does_something(self) -> bool:
        settings = self.hp, self.lp, self.threshold, self.smooth, self.rms, self.envelope, self.blank
        return bool(self.notch or self.rectify or self.ecg or any(each is not None for each in settings))

    @property
    def rectifies(self) -> bool:
        return bool(self.rectify or self.rms or self.envelope)

    @property
    def envelope_flags(self) -> str:
        """The way out for one who took --lp for the envelope's low-pass."""
        if self.rms or self.envelope:
            return "--lp acts before the envelope is taken, so leave it out"
        high_pass = f"--hp {self.hp:g} " if self.hp else ""
        return f"to rectify first and then low-pass, use `{high_pass}--envelope {self.lp:g}`"

    def sections(self, fs: float) -> tuple[list[iir.Section], list[iir.Section]]:
        """Those of the band with its notches, and those of the envelope."""
        order, notches = self.order or DEFAULT_ORDER, [iir.notch(hz, NOTCH_QUALITY, fs) for hz in self.notch]
        return iir.butterworth(order, fs, self.hp, self.lp) + notches, iir.butterworth(order, fs, lp=self.envelope)

    def settling_seconds(self, form: Form) -> float:
        """How long the envelope of such an input depends on what came before its first sample."""
        cut_offs = [self.envelope, self.lp if form.shaped else None]
        windows = [each.seconds(form.fs) for each in (self.smooth, self.rms) if each]
        return sum(windows) + sum(1 / hz for hz in cut_offs if hz)

    def flags(self) -> dict[str, Any]:
        return super().flags() | {"order": None if self.order == DEFAULT_ORDER else self.order, "revision": None}

    def output_form(self, form: Form) -> Form:
        return replace(
            form,
            high_pass=max(form.high_pass, self.hp or 0),
            rectified=form.rectified or self.rectifies,
            shaped=form.shaped or bool(self.rectifies or self.threshold or self.smooth),
        )

    def run(self, signal: Stream) -> Stream:
        if self.blank:
            raise EmgError(
                f"the model was trained after `{self.command()}`, and a model cannot rely on events; "
                "pipe the input through that command first"
            )
        return self.applied(signal)

    def applied(self, signal: Stream) -> Stream:
        header = signal.header
        self.check(header.rate)
        if self.blank:
            signal = Stream(header, blanked(signal, self.blank, self.event))
        if self.ecg:
            from emgcli.dsp.ecg.removal import without_ecg

            signal = Stream(header, without_ecg(signal))
        new_operations = _plan(self, header)
        if not self.zero_phase:
            return Stream(header.after(self), _causal(signal.blocks, new_operations))
        if header.surely_live:
            messages.note("a zero-phase filter needs a whole recording, so nothing comes out until the input ends")
        return Stream(header.after(self), each_whole(signal.blocks, partial(_applied, new_operations())))

    def check(self, fs: float) -> None:
        hp, lp = self.hp, self.lp
        if bool(self.blank) != bool(self.event) or len(self.blank or (0, 0)) != 2:
            raise UsageError("--blank and --event go together, as in --blank -1ms,5ms --event stimulus")
        if self.revision not in (1, 2):
            raise UsageError(f"there is no revision {self.revision} of --zero-phase; is this from a newer emg?")
        if not self.does_something:
            raise UsageError(
                "nothing to do; give --hp, --lp, --notch, --ecg, --blank, --rectify, --threshold, --smooth, --rms or "
                "--envelope"
            )
        if self.rms and self.envelope is not None:
            raise UsageError("--rms and --envelope are two ways to take an envelope; give one of them")
        if hp is not None and lp is not None and hp >= lp:
            way_out = self.envelope_flags if self.rectifies else "swap them for a band-pass"
            raise UsageError(f"--hp {hp:g} is not below --lp {lp:g}, so nothing would pass; {way_out}")
        if self.order is not None and not 1 <= self.order <= MAX_ORDER:
            raise UsageError(f"--order {self.order} is not from 1 to {MAX_ORDER}")
        edges = [("--hp", hp), ("--lp", lp), ("--envelope", self.envelope)]
        for flag, hz in edges + [("--notch", hz) for hz in self.notch]:
            if hz is not None and hz >= fs / 2:
                raise EmgError(
                    f"{flag} {hz:g} Hz is not below the Nyquist limit of {fs / 2:.4g} Hz, half this signal's "
                    f"{fs:.5g} Hz; choose a lower frequency, or check the rate"
                )
            if hz is not None and not hz >= 1e-7 * fs:
                raise UsageError(f"{flag} {hz:g} Hz is too low to filter at {fs:g} Hz; the least is {1e-7 * fs:g}")


def _plan(step: Filter, header: Header) -> Callable[[], list[Operation]]:
    """What gives each recording its own operations. The filters are designed once."""
    fs = header.rate
    band, envelope = (iir.Cascade(each, len(header.columns)) if each else None for each in step.sections(fs))
    smooth = step.smooth and length_in_samples("--smooth", step.smooth, fs)
    rms = step.rms and length_in_samples("--rms", step.rms, fs)

    mirrors = step.revision > 1

    def through(filters: iir.Cascade, lowest_hz: float) -> Operation:
        if not step.zero_phase:
            return _Forwards(filters)
        if not mirrors:
            return filters.both_ways
        wanted = math.ceil(max(_MIRRORED_SECONDS, _MIRRORED_PERIODS / lowest_hz) * fs)
        # A cut-off near 0 must not fill the memory.
        return lambda data: filters.both_ways(data, min(wanted, max(len(data), _MOST_MIRRORED)))

    def mean_over(width: int, mirror: bool) -> Operation:
        return partial(_centred_mean, width=width, mirror=mirror) if step.zero_phase else _TrailingMean(width)

    def new_operations() -> list[Operation]:
        operations = [through(band, step.hp or step.lp or min(step.notch))] if band else []
        if step.rectify:
            operations.append(np.abs)
        if (threshold := step.threshold) is not None:
            operations.append(lambda data: np.where(np.abs(data) < threshold, 0.0, data))
        if smooth:
            operations.append(mean_over(smooth, mirror=mirrors))
        if rms:
            operations += [np.square, mean_over(rms, mirror=True), np.sqrt]
        if envelope:
            operations += [np.abs, through(envelope, step.envelope or math.inf)]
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


def _causal(blocks: Iterator[Block], new_operations: Callable[[], list[Operation]]) -> Iterator[Block]:
    for _, of_recording in groupby(blocks, key=lambda block: block.recording):
        yield from map(partial(_applied, new_operations()), of_recording)


def _applied(operations: list[Operation], block: Block) -> Block:
    data = block.data
    for operation in operations:
        data = operation(data)
    return block.with_data(np.ascontiguousarray(data))
