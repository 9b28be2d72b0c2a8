"""The steps that made a stream."""

from collections.abc import Sequence
from typing import Any

from emgcli import messages
from emgcli.stream.types import Header, Step

# These change what the numbers mean. The others (record, convert, ...) only say where they came from.
_PROCESSING = ("filter", "normalize", "segment", "features", "select")


def processing_steps(header: Header) -> list[Step]:
    """Resampling counts once something has been done at the old rate."""
    steps: list[Step] = []
    for step in header.history:
        if step["step"] in _PROCESSING:
            steps.append(comparable(step))
        elif steps and step["step"] == "convert" and "resample" in step:
            steps.append({"step": "convert", "resample": step["resample"]})
    return steps


def comparable(step: Step) -> Step:
    """Each subject and day has a maximum contraction of its own, and the results are alike for that very reason."""
    return {key: value for key, value in step.items() if key != "divisors"}


def settings_of(step: Step) -> dict[str, Any]:
    """The arguments that the step was given."""
    return {key: value for key, value in step.items() if key != "step" and value is not None}


def describe_step(step: Step) -> str:
    """Such as `filter hp=10 order=4`."""
    settings = [
        key if value is True else f"{key}={_brief(value)}"
        for key, value in step.items()
        if key != "step" and value is not False and value not in (None, [], {}, "")
    ]
    return " ".join([step["step"], *settings])


def describe_steps(steps: Sequence[Step]) -> str:
    return f"`{' | '.join(map(describe_step, steps))}`" if steps else "no processing"


def _brief(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:g}"
    if isinstance(value, list | tuple):
        return messages.listed([_brief(item) for item in value]).replace(", ", ",")
    if isinstance(value, dict):
        return ",".join(f"{key}:{_brief(item)}" for key, item in value.items())
    return str(value)
