"""The cycles of a segmented signal, such as strides: each stretched to one length, their mean, and its tests."""

from emgcli.cycles.stretching import DEFAULT_POINTS, MOST_POINTS
from emgcli.cycles.tables import average_table

__all__ = ["DEFAULT_POINTS", "MOST_POINTS", "average_table"]
