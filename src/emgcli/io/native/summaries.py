"""The tables that emg writes for other programs. They are no streams, and only `plot` reads a mean cycle back."""

from collections.abc import Iterator

from emgcli.errors import EmgError
from emgcli.io.codec.cells import Cell, from_cell
from emgcli.io.native.synergy_tables import refuse_synergy_table
from emgcli.io.table import values
from emgcli.io.text.lines import Lines

# The tables of --long and --each begin with these.
PER_CHANNEL_COLUMNS = ["recording", "start", "end", "channel"]
# These follow `percent` or `time`.
MEAN_COLUMNS = ["channel", "mean", "sd", "n"]
# With --compare, these come last.
TEST_COLUMNS = ["t", "p"]
# With --phase, this column has one of the two words and the event's name.
PART_COLUMN, BEFORE, AFTER = "cycle_part", "before ", "after "


class MeanCycleError(EmgError):
    """A mean cycle came where a stream was expected. Whoever can use it finds its heading and rows in `table`."""

    def __init__(self, name: str, table: Iterator[list[Cell]]) -> None:
        super().__init__(f"{name} holds a mean cycle, which only `emg plot` reads, one file at a time; give the signal")
        self.table = table


def refuse_summary(lines: Lines, index: int, names: list[str], delimiter: str) -> None:
    """`names` are the cells of line `index`. As a stream, such a table would mix its channels in one column."""
    refuse_synergy_table(lines, index, names, delimiter)
    keys = [name.lower() for name in names if name]
    if keys[:4] == PER_CHANNEL_COLUMNS and _repeats_its_times(lines, index, names, delimiter):
        raise EmgError(
            f"{lines.name} has a row for each channel, which is for other programs; "
            "for emg, make it again without --long or --each"
        )
    if {*MEAN_COLUMNS} < {*keys} and ("percent" in keys) != ("time" in keys):
        raise MeanCycleError(lines.name, _mean_cycle(lines, index, names, delimiter))


def _repeats_its_times(lines: Lines, index: int, names: list[str], delimiter: str) -> bool:
    """Otherwise `channel` is a feature or a tag like any other."""
    at = [name.lower() for name in names].index("recording")
    rows = [values.cells(line, delimiter)[at : at + 4] for _, line in lines.ahead(index + 1, index + 3)]
    return len(rows) == 2 and rows[0][:3] == rows[1][:3] and rows[0] != rows[1]


def _mean_cycle(lines: Lines, index: int, names: list[str], delimiter: str) -> Iterator[list[Cell]]:
    # A column with no name is the index that pandas and R write.
    order = {"percent": 0, "time": 0} | {name: at for at, name in enumerate(MEAN_COLUMNS, 1)}
    named = sorted((at for at, name in enumerate(names) if name), key=lambda at: order.get(names[at].lower(), 5))
    heading = [from_cell(lines.legible(names[at])) for at in named]
    yield [*map(str.lower, heading[:5]), *heading[5:]]
    for first, batch in lines.batches(index + 1):
        for number, line in enumerate(batch, first):
            cells = values.cells(line, delimiter)
            if not cells or values.is_comment(line):
                continue
            place, channel, mean, sd, count, *rest = (cells[at] if at < len(cells) else "" for at in named)
            numbers = [values.number(cell) for cell in (place, mean, count)]
            known = [each for each in numbers if each is not None and abs(each) < 1e300]
            if len(known) < 3:
                raise EmgError(
                    f"{lines.name}, line {number}: {heading[0]}, mean and n must be numbers; correct the line"
                )
            spread = values.number(sd)
            texts = [from_cell(lines.legible(cell)) for cell in (channel, *rest)]
            yield [known[0], texts[0], known[1], float("nan") if spread is None else spread, known[2], *texts[1:]]
