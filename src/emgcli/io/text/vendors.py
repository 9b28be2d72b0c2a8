"""What the exports of vendors' programs say about their columns, each in its own way."""

import json
import re
from collections.abc import Callable

from emgcli.io.table import names, values
from emgcli.io.table.types import Column
from emgcli.io.text.preamble import stated_rate, stated_voltage_unit

# By the width of a BrainFlow file: how many channels follow its counter, and the rates of such boards.
_BRAINFLOW_BOARDS = {
    13: (8, ()),
    15: (4, (200.0,)),  # Ganglion
    17: (8, ()),
    24: (8, (250.0, 500.0, 1000.0)),  # Cyton
    25: (4, ()),  # Ganglion with WiFi
    29: (8, ()),  # Galea
    32: (16, (125.0, 250.0, 500.0, 1000.0)),  # Cyton with Daisy
}


def _opensignals(preamble: list[str], columns: list[Column], delimiter: str) -> float | None:
    """PLUX and BITalino: one line of JSON with an entry per device."""
    line = next((line for line in preamble[:3] if line.startswith("# {")), "")
    try:
        devices = sorted(json.loads(line[2:]).values(), key=lambda device: device.get("position", 0))
        described = [(str(name), device) for device in devices for name in device["column"]]
        for column, (name, device) in zip(columns, described, strict=False):
            sensors = dict(zip(device["label"], device["sensor"], strict=False))
            column.name, column.about = name, str(sensors.get(name, "status"))
        return float(devices[0]["sampling rate"])
    except (ValueError, KeyError, IndexError, TypeError, AttributeError, OverflowError, RecursionError):
        return None


def _vicon(preamble: list[str], columns: list[Column], delimiter: str) -> float | None:
    """Nexus: the section's name, its rate, then each device's name over its first column."""
    above = [index for index, line in enumerate(preamble) if "sub frame" in line.lower()] if is_vicon(columns) else []
    if not above or above[-1] < 2:
        return None
    device = ""
    groups = [values.unquoted(cell) for cell in values.split(preamble[above[-1] - 1], delimiter)]
    for column, group in zip(columns, groups + [""] * len(columns), strict=False):
        column.about = device = group or device
    return values.number(values.split(preamble[above[-1] - 2].lstrip(delimiter), delimiter)[0])


def is_vicon(columns: list[Column]) -> bool:
    return [column.name.lower() for column in columns if column.name][:2] == ["frame", "sub frame"]


def _openbci(preamble: list[str], columns: list[Column], delimiter: str) -> None:
    """Up to version 5.0, with no names: a counter, then 4, 8 or 16 channels, then three or more other values."""
    count = sum(column.kind == "number" for column in columns)
    if preamble[0].startswith("%OpenBCI") and not columns[0].name and count >= 8:
        stated = re.search(r"%Number of channels = (\d{1,2})\b", "\n".join(preamble[:8]))
        channels = int(stated[1]) if stated else max(size for size in (4, 8, 16) if size + 4 <= count)
        columns[0].name = "Sample Index"
        for column in columns[1 + channels :]:
            column.about = "accelerometer"


def _discover(preamble: list[str], columns: list[Column], delimiter: str) -> None:
    """Delsys Trigno Discover: each sensor's name stands over its first column, and its EMG is always `EMG 1`."""
    lengths = [index for index, line in enumerate(preamble[:-2]) if line.lstrip('"').startswith("Collection Length")]
    if not lengths or "Trigno Discover" not in preamble[0]:
        return
    sensors: list[tuple[str, list[Column]]] = []
    cells = values.split(preamble[lengths[0] + 1], delimiter)
    for column, cell in zip(columns, cells + [""] * len(columns), strict=False):
        if sensor := values.unquoted(cell):
            sensors.append((re.sub(r"\s*\(\d+\)$", "", sensor), []))
        if sensors and column.name and not names.is_time_name(column.name):
            sensors[-1][1].append(column)
    for sensor, signals in sensors:
        muscles = [column for column in signals if column.name.startswith("EMG")]
        for column in signals:
            column.heading, column.is_emg = column.name, column.name.startswith("EMG")
            column.about = "" if column.is_emg else "other"
            signal = re.sub(r"\s*\([^()]*\)$", "", column.name)
            column.name = sensor if column.is_emg and len(muscles) == 1 else f"{sensor}: {signal}"


def _cortex(preamble: list[str], columns: list[Column], delimiter: str) -> float | None:
    """Motion Analysis ANC: rows of `Name`, `Rate` and `Range`, whose first words stand over the time."""
    rates = next((line for line in preamble[-2:] if line.lstrip('"').startswith("Rate")), None)
    if columns[0].name != "Name" or rates is None:
        return None
    columns[0].name, columns[0].unit = "time", "s"
    precise = re.search(r"PreciseRate:\W+(\d+(?:\.\d+)?)", "\n".join(preamble[:4]))
    # The time column has a row for each sample of the fastest channel.
    fastest = max(values.number(cell) or 0 for cell in values.split(rates, delimiter))
    return float(precise[1]) if precise and abs(float(precise[1]) - fastest) < 1 else fastest


def _labview(preamble: list[str], columns: list[Column], delimiter: str) -> None:
    """LVM: rows with a cell per channel, under the channel's name."""
    for line in preamble:
        if line.startswith("Y_Unit_Label"):
            for column, cell in zip(columns[1:], values.split(line, delimiter)[1:], strict=False):
                column.unit = column.unit or values.unquoted(cell)


def _emgworks(preamble: list[str], columns: list[Column], delimiter: str) -> None:
    """Delsys: a `Label:` line for each signal."""
    for line in preamble:
        if match := re.match(r'"?Label: (.{1,200}?) Sampling frequency: (\S+) .{0,200}? Unit: (\S+)', line):
            for column in columns:
                if column.name == match[1]:
                    column.rate, column.unit = values.number(match[2]), match[3]


def _labchart(preamble: list[str], columns: list[Column], delimiter: str) -> None:
    """ADInstruments: `Key=` lines with a cell per channel, and none for the time."""
    for line in preamble:
        key, *cells = (cell.strip() for cell in line.rstrip(delimiter).split(delimiter))
        if key in ("ChannelTitle=", "UnitName=", "Range="):
            has_time = len(columns) > len(cells)
            if has_time:
                columns[0].name = "time"
            for column, cell in zip(columns[has_time:], cells, strict=False):
                if key == "ChannelTitle=":
                    column.name = cell
                elif key == "UnitName=" or not column.unit:
                    column.unit = cell.rpartition(" ")[2]


def _acqknowledge(preamble: list[str], columns: list[Column], delimiter: str) -> None:
    """Biopac: `N channels`, then a line with the name and a line with the unit of each."""
    for index, line in enumerate(preamble[:8]):
        if match := re.fullmatch(r"(\d{1,4}) channels?", line.strip(" \t,")):
            count = int(match[1])
            described = [text.strip(" \t,") for text in preamble[index + 1 : index + 1 + 2 * count]]
            if len(described) == 2 * count and len(columns) - count in (0, 1):
                for column, name, unit in zip(columns[-count:], described[::2], described[1::2], strict=False):
                    column.name, column.unit = name, unit


# Each fills in what it recognises, and gives the rate if it finds one that `stated_rate` would miss.
_DIALECTS: tuple[Callable[[list[str], list[Column], str], float | None], ...] = (
    _opensignals,
    _vicon,
    _openbci,
    _emgworks,
    _discover,
    _cortex,
    _labview,
    _labchart,
    _acqknowledge,
)


def describe(preamble: list[str], header: str | None, columns: list[Column], delimiter: str) -> float | None:
    """Add to `columns` what the preamble says of them; return the rate it states."""
    rates = [dialect(preamble, columns, delimiter) for dialect in _DIALECTS]
    others = [line for line in preamble if line != header]
    unit = stated_voltage_unit(others)
    for column in columns:
        column.unit = column.unit or ("" if names.is_time_name(column.name) else unit)
    rate = next(filter(None, rates), None) or stated_rate(others, delimiter)
    # LabVIEW writes a step of one second where it was given no timing.
    return None if rate == 1 and preamble[0].startswith("LabVIEW") and columns[0].kind == "empty" else rate


def describe_brainflow(cells: list[str], columns: list[Column]) -> tuple[float, ...]:
    """BrainFlow's files have no header: a counter, the channels, other values, the epoch time and a marker.

    `cells` are the first row's. The result is the rates that the board can have.
    """
    numbers = [values.number(cell) or 0.0 for cell in cells]
    # Early versions had no marker.
    clock = next((place for place in (len(cells) - 2, len(cells) - 1) if 1.4e9 < numbers[place] < 4.1e9), 0)
    as_written = all(re.fullmatch(r"-?\d+[.,]\d{6}", cell) for cell in cells)
    is_cyton = clock in (22, 30) and 0 <= numbers[0] < 256
    if clock < 2 or len(cells) != len(columns) or not numbers[0].is_integer():
        return ()
    if not (is_cyton or (as_written and clock == len(cells) - 2)):
        return ()
    channels, rates = _BRAINFLOW_BOARDS.get(clock + 2, (clock - 1, ()))
    for place, column in enumerate(columns):
        if place == clock:
            column.unit = "s"
        elif not 1 <= place <= channels:
            column.about = "accelerometer" if 0 < place < clock else "status"
    return rates
