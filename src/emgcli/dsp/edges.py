"""The ends of an envelope, where a filter had to guess the samples beyond, so that a peak there may be false."""

from emgcli.dsp.filters import Filter
from emgcli.stream.types import Block, Header

# A peak at an end counts only if it is at most this many times the highest value elsewhere.
MOST_AT_EDGES = 1.05


def settled_part(whole: Block, header: Header, least: int) -> Block:
    """A recording without those ends; or all of it, if under half or under `least` samples would be left."""
    start = end = 0.0
    for step, before, after in zip(header.history, header.forms, header.forms[1:], strict=False):
        if isinstance(step, Filter) and after.shaped:
            seconds = step.settling_seconds(before)
            start += seconds / 2 if step.zero_phase else seconds
            end += seconds / 2 if step.zero_phase else 0
        elif step.name == "convert":
            start = 0 if "from" in step.stored() else start
            end = 0 if "to" in step.stored() else end
    part = whole[round(start * header.rate) : max(len(whole) - round(end * header.rate), 0)]
    return part if len(part) >= max(len(whole) / 2, least) else whole
