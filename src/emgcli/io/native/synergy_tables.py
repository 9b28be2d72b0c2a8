"""The three tables of `emg synergies`. They are no streams, and only `plot` reads them back."""

from collections.abc import Iterator

from emgcli.errors import EmgError
from emgcli.io.codec.cells import Cell, from_cell
from emgcli.io.table import values
from emgcli.io.text.lines import Lines

WEIGHT_COLUMNS = ["synergy", "channel", "weight"]
REPORT_COLUMNS = ["synergies", "r2", "vaf", "chosen"]
# These follow `recording`, any `segment`, and `percent` or `time`.
ACTIVATION_COLUMNS = ["synergy", "activation"]
_COLUMNS = {"weights": WEIGHT_COLUMNS, "activations": ["recording", *ACTIVATION_COLUMNS], "report": REPORT_COLUMNS}
_NUMBERS = {
    "weights": {"synergy", "weight"},
    "activations": {"percent", "time", "synergy", "activation"},
    "report": set(REPORT_COLUMNS),
}


class SynergyTableError(EmgError):
    """Such a table came where a stream was expected. Whoever can use it finds its heading and rows in `table`."""

    def __init__(self, name: str, kind: str, table: Iterator[list[Cell]]) -> None:
        super().__init__(f"{name} holds the {kind} of `emg synergies`, which only `emg plot` reads; give the signal")
        self.name, self.kind, self.table = name, kind, table


def refuse_synergy_table(lines: Lines, index: int, names: list[str], delimiter: str) -> None:
    """`names` are the cells of line `index`."""
    for kind, columns in _COLUMNS.items():
        if {*columns} <= {*names} and (kind != "activations" or "percent" in names or "time" in names):
            raise SynergyTableError(lines.name, kind, _rows(lines, index, names, delimiter, _NUMBERS[kind]))


def _rows(lines: Lines, index: int, names: list[str], delimiter: str, numeric: set[str]) -> Iterator[list[Cell]]:
    # A column with no name is the index that pandas and R write.
    named = [at for at, name in enumerate(names) if name]
    yield [from_cell(lines.legible(names[at])) for at in named]
    for first, batch in lines.batches(index + 1):
        for line_number, line in enumerate(batch, first):
            cells = values.cells(line, delimiter)
            if not cells or values.is_comment(line):
                continue
            row: list[Cell] = []
            for at in named:
                cell = cells[at] if at < len(cells) else ""
                if names[at] not in numeric:
                    row.append(from_cell(lines.legible(cell)))
                elif (number := values.number(cell)) is not None and abs(number) < 1e150:
                    row.append(number)
                else:
                    raise EmgError(f"{lines.name}, line {line_number}: {names[at]} must be a number; correct the line")
            yield row
