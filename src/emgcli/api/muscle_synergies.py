"""From envelopes to muscle synergies."""

from collections.abc import Sequence
from typing import Any

from emgcli.api.arguments import names_in, public, records_of, stream_of
from emgcli.stream.types import Stream
from emgcli.synergy.analysis import find_synergies


@public
def synergies(
    signal: Stream,
    *,
    count: int | None = None,
    vaf: float | None = None,
    by: str | Sequence[str] | None = None,
    points: int | None = None,
    phase: str | None = None,
) -> dict[str, list[dict[str, Any]]]:
    """Find muscle synergies by non-negative matrix factorisation, as `emg synergies` does.

    Parameters
    ----------
    signal : stream
        Envelopes. Segments are stretched as in `average`, and joined. Without segments, all samples count.
    count : int, optional
        The number of synergies. The default is the smallest from which R2 against the count is a straight line.
    vaf : float, optional
        Take the fewest synergies whose variance accounted for reaches this share, such as 0.9.
    by : str or list of str, optional
        Synergies for each value of these tags, or of "label" or "recording".
    points, phase
        As in `average`.

    Returns
    -------
    dict
        The command's tables, each as a list of dict: "weights", "activations" and "report".
    """
    found = find_synergies(
        stream_of(signal, "signal"),
        count=count,
        vaf=vaf,
        by=names_in(by or ()),
        points=points,
        phase=phase,
        whole_curve=True,
    )
    tables = {"weights": found.weights(), "activations": found.activations(), "report": found.report()}
    return {name: records_of(table) for name, table in tables.items()}
