"""A file's own clock: its units, and what is known of it for one recording."""

from dataclasses import dataclass, field

SECONDS_PER_UNIT = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0}


@dataclass
class Span:
    """One recording's clock, in the unit of the column."""

    rows: int = 0
    first: float = 0.0
    # The steps that count toward the rate, and the time they take.
    steps: int = 0
    duration: float = 0.0
    # How far the steps that are no gaps differ from each other.
    spread: float = 0.0
    even: bool = True
    # Most rows come in bursts, so the times are those of arrival, not of sampling.
    bursty: bool = False
    backward: int = 0
    # The row after each gap, and the step that leads to it.
    gaps: list[tuple[int, float]] = field(default_factory=list)
