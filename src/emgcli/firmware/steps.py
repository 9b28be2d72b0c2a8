"""The steps of a recipe that come before its features."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from emgcli.dsp.convert import Convert
from emgcli.dsp.filters import Filter
from emgcli.dsp.iir import Section
from emgcli.dsp.normalize import Normalize
from emgcli.dsp.scale import Scale
from emgcli.features.narrowing import used_channels
from emgcli.firmware.program import DIVIDE, FIRST, ROOT, WORK, Program, X, not_exportable
from emgcli.learn.recipe.matching import leading_conversions, signal_steps
from emgcli.stream.history import SignalStep
from emgcli.stream.steps import Form
from emgcli.stream.types import Header

Channels = tuple[str, ...]


def steps_on_board(header: Header) -> list[tuple[SignalStep, Form, Channels]]:
    """Each with its input, and its names for the channels in use.

    A board samples only those channels, and at the rate of the features, so it repeats no `Convert`.
    """
    steps = signal_steps(header)
    leading, channels, kept = leading_conversions([step for step, _ in steps]), used_channels(header), []
    for at, (step, form) in reversed(list(enumerate(steps))):
        if isinstance(step, Convert):
            if step.resample and at >= leading:
                raise not_exportable("resampling after other steps", "resample first, and sample at that rate")
            earlier = dict(zip(step.names, step.channels, strict=False))
            channels = tuple(earlier.get(name, name) for name in channels)
        elif step.C:
            kept.append((step, form, channels))
        elif not step.needs_labels:
            raise not_exportable(f"`emg {step.name}`", "train without it, with rest as a class, and give --steady")
    return kept[::-1]


def add_steps(program: Program, header: Header) -> None:
    for step, _, channels in steps_on_board(header):
        _WRITERS[step.C](program, step, channels)


def _filter(program: Program, step: Filter, _: Channels) -> None:
    if step.zero_phase:
        raise not_exportable("`emg filter --zero-phase`", "it needs samples from the future, so train without it")
    if step.ecg:
        raise not_exportable("`emg filter --ecg`", "it needs the whole recording, so train with --hp 30 instead")
    if step.blank:
        raise not_exportable("`emg filter --blank`", "a board has no events, so train without it")
    call, count = program.each_sample, program.channels
    band, envelope = step.sections(program.rate)

    def smooth(width: int) -> None:
        memory, place = program.floats("smooth", count * (width + 1)), program.member("int", "place", 1)
        call("smooth", X, memory, place, width, FIRST, cost=(7 + DIVIDE) * count)

    if step.hp:
        call("trace", WORK, X, float(np.finfo(float).eps), FIRST, cost=0, work=count)
    _sections(program, band)
    if step.hp:
        call("trace", X, WORK, 1.0, FIRST, cost=0)
    if step.rectify:
        call("rectify", X, cost=count / 2)
    if step.threshold is not None:
        call("threshold", X, float(step.threshold), cost=count)
    if step.smooth:
        smooth(step.smooth.samples(program.rate))
    if step.rms:
        call("square", X, cost=count)
        smooth(step.rms.samples(program.rate))
        call("root", X, cost=ROOT * count)
    if envelope:
        call("rectify", X, cost=count / 2)
        _sections(program, envelope)


def _sections(program: Program, sections: list[Section]) -> None:
    call, count = program.each_sample, program.channels
    for each in sections:
        g, memory = each.corner, program.floats("section", (each.order + 1) * count)
        if each.damping is None:
            call("one_pole", X, memory, (1 - g) / (1 + g), 1 / (1 + g), int(each.low), FIRST, cost=5 * count)
            continue
        # The low-pass is what the other two leave of the input. Those are kept times 2 g² and 2 g, to save products.
        gain, feedback = each.low or 1, each.damping + g
        shares = np.array([each.low, each.high - each.low, each.band - each.low * each.damping]) / gain
        weights = np.array([2 * g * g, g * feedback]) / (1 + g * feedback), shares[1:] / (2 * g * g, 2 * g)
        parts, cost = int((shares != 0) @ (1, 2, 4)), 9.5 + 2 * np.count_nonzero(shares[1:])
        call("two_poles", X, memory, program.table("section", *weights), parts, FIRST, cost=cost * count)
    if (gain := math.prod(each.low or 1 for each in sections)) != 1:
        _scaled(program, 0, [gain] * count)


def _scaled(program: Program, offset: float, gains: list[float]) -> None:
    table = program.table("scale", np.array([(offset, gain) for gain in gains], float))
    program.each_sample("scale", X, X, program.channels, table, cost=2.5 * program.channels)


def _scale(program: Program, step: Scale, _: Channels) -> None:
    _scaled(program, step.offset, [step.scale] * program.channels)


def _normalize(program: Program, step: Normalize, channels: Channels) -> None:
    if step.to != "mvc":
        raise not_exportable(f"`emg normalize --{step.to}`", "it needs the whole recording, so use --mvc")
    if step.mixed or not all((step.divisors or {}).get(name) for name in channels):
        raise not_exportable("`emg normalize` with several sets of maxima", "train on one session of the wearer")
    assert step.divisors
    _scaled(program, 0, [100 / step.divisors[name] for name in channels])


_WRITERS: dict[str, Callable[[Program, Any, Channels], None]] = {
    "filter": _filter,
    "normalize": _normalize,
    "scale": _scale,
}
