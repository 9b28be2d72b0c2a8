"""How often something happens in a window. A threshold is in the signal's own unit."""

from emgcli.features.batch import Windows
from emgcli.stream.types import Array


def zc(w: Windows, level: float, threshold: float) -> Array:
    above, below = w.samples > level, w.samples < level
    crossings = (above[1:] & below[:-1]) | (below[1:] & above[:-1])
    return w.sum(crossings & (w.slope_sizes >= threshold) if threshold > 0 else crossings)


def ssc(w: Windows, threshold: float) -> Array:
    return w.sum(w.slopes[:-1] * w.slopes[1:] <= -threshold)


def wamp(w: Windows, threshold: float) -> Array:
    return w.sum(w.slope_sizes > threshold)


def peaks(w: Windows) -> Array:
    return w.sum((w.slopes[:-1] > 0) & (w.slopes[1:] < 0))
