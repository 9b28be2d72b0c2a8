"""What a selection method gives back, and the units in which columns are chosen."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from emgcli.errors import EmgError
from emgcli.features.columns import FeatureColumn, channels_of, grouped_by_feature
from emgcli.learn.table import FeatureTable


@dataclass(frozen=True)
class Choice:
    kept: FeatureTable
    # A heading, then rows.
    report: list[list[str | int | float | None]]
    conclusion: str
    # How many of the report's columns name the row.
    name_columns: int = 1


def units_of(columns: Sequence[FeatureColumn], by: str) -> list[str]:
    """The whole features, or whole channels, that there are to choose from."""
    units = list(grouped_by_feature(columns)) if by == "feature" else channels_of(columns)
    if not units:
        raise EmgError("the columns are not named like wl_ch3, so their channels are unknown; rename them")
    return units


def columns_within(columns: Sequence[FeatureColumn], by: str, units: Collection[str]) -> list[int]:
    """A column about two channels needs both."""
    if by == "feature":
        return [index for index, column in enumerate(columns) if column.feature in units]
    return [index for index, column in enumerate(columns) if column.channels and set(column.channels) <= set(units)]


def check_keep(keep: int | None, units: Sequence[str], by: str) -> None:
    if keep is not None and keep > len(units):
        raise EmgError(f"--keep {keep} is more than the number of {by}s, which is {len(units)}; lower it")
