"""Each channel's power spectrum, by Welch's method."""

import math
from collections.abc import Iterator
from itertools import groupby

import numpy as np
from matplotlib.figure import Figure

from emgcli.errors import EmgError
from emgcli.plots import canvas
from emgcli.stream.types import Floats, Stream

_LONGEST_SEGMENT = 4096
_SHOWN_DECIBELS = 80


def power_spectrum(signal: Stream) -> tuple[Floats, Floats]:
    """Frequencies about 1 Hz apart, and the density at each, per channel."""
    from scipy.signal import welch

    fs = signal.header.rate
    size = int(np.clip(2 ** np.ceil(np.log2(fs)), 64, _LONGEST_SEGMENT))
    total, weight = np.zeros((size // 2 + 1, len(signal.header.columns))), 0
    for data in _stretches(signal, 16 * size):
        if len(data) >= 4:
            total += len(data) * welch(data, fs, nperseg=min(size, len(data)), nfft=size, axis=0)[1]
            weight += len(data)
    if not weight:
        raise EmgError("the signal is too short for a spectrum")
    return np.fft.rfftfreq(size, 1 / fs).astype(float), total / weight


def _stretches(signal: Stream, length: int) -> Iterator[Floats]:
    for _, blocks in groupby(signal.blocks, key=lambda block: block.recording):
        held = np.empty((0, len(signal.header.columns)))
        for block in blocks:
            held = np.concatenate([held, block.data])
            while len(held) >= length:
                yield held[:length]
                held = held[length:]
        yield held


def draw_spectrum(signal: Stream) -> Figure:
    header = signal.header
    frequencies, density = power_spectrum(signal)
    unit, factor = canvas.readable_unit(header.units, math.sqrt(density.sum(axis=0).max() * frequencies[1]))
    density = density * factor**2
    decibels = 10 * np.log10(np.maximum(density, (density.max() or 1) * 10 ** (-_SHOWN_DECIBELS / 10)))
    figure = canvas.new_figure(7, 4)
    panel = figure.subplots()
    panel.set_prop_cycle(color=canvas.colours(len(header.columns)))
    lines = panel.plot(frequencies, decibels, lw=1)
    panel.set(
        xlabel="frequency (Hz)",
        ylabel=f"power density (dB re 1 {unit or 'unit'}²/Hz)",
        xlim=(0, header.rate / 2),
    )
    panel.grid()
    stride = math.ceil(len(lines) / 16)
    canvas.legend_beside(figure, lines[::stride], header.columns[::stride], "channel")
    return figure
