"""Taking a stimulus artefact out of one channel, so that it does not pass for the onset of the response."""

from collections.abc import Sequence

import numpy as np

from emgcli.stream.types import Floats

# In seconds from the stimulus: the rest before it, the spike, and the quiet before any reflex or evoked potential.
_BEFORE, _SPIKE, _QUIET = (-0.05, -0.002), (-0.002, 0.003), (0.006, 0.012)
_LATEST_END = 0.015
# A burst that only starts at the event reaches neither of these.
_OVER_REST, _OVER_QUIET = 10, 5
_RECOVERED_SD = 3


def without_artefacts(samples: Floats, events: Sequence[int], fs: float) -> Floats | None:
    """With a straight line across the artefact at each event. None if no event has one."""
    bridged = None
    for event in events:
        rest, spike, quiet = (
            samples[max(event + round(first * fs), 0) : max(event + round(last * fs), 0)]
            for first, last in (_BEFORE, _SPIKE, _QUIET)
        )
        if min(len(rest), len(spike), len(quiet)) < 2:
            continue
        level, noise = rest.mean(), rest.std()
        if np.abs(spike - level).max() <= max(_OVER_REST * noise, _OVER_QUIET * np.abs(quiet - level).mean()):
            continue
        first, earliest_end = event + round(_SPIKE[0] * fs) - 1, event + round(_SPIKE[1] * fs)
        tail = np.abs(samples[earliest_end : event + round(_LATEST_END * fs)] - level)
        last = earliest_end + int(np.argmin(np.maximum(tail, _RECOVERED_SD * noise)))
        bridged = samples.copy() if bridged is None else bridged
        bridged[first : last + 1] = np.linspace(samples[first], samples[last], last - first + 1)
    return bridged
