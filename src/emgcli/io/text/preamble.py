"""What the lines above the data say: the sampling rate, and what vendors' programs add about the columns."""

import json
import re
from collections.abc import Callable

from emgcli.io.table import values
from emgcli.io.table.types import Column

_NUMBER = r"(\d+(?:[.,]\d+)*(?:e[-+]?\d+)?)"
_RATE_NAME = r"sampl\w*[ _-]?(?:rate|freq\w*)|frequency|rate|freq|fs|sr|srate|sfreq|abtast\w+|sampled at|sampling"
_BETWEEN = r"""\.?\s*(?:[(\[_]|in )?(k?hz|[mµu]?s(?:ec)?)?[)\]]?[\s"':=,;]*(?:is |of |at )?"""
_RATE = rf"(?<![a-z])(?:{_RATE_NAME}){_BETWEEN}{_NUMBER}\s*(k?hz|k(?![a-z]))?"
_INTERVAL = rf"(?<![a-z])(?:(?:sampl\w*[ _]?)?interval|sampl\w*[ _]?period|delta_x|dt){_BETWEEN}{_NUMBER}\s*([mµu]?s)?"
_WITH_UNIT = rf"{_NUMBER}\s*(k?hz|sps|samples?(?:/| per )s(?:ec\w*)?|[mµu]?s(?:ec)?/sample)\b"
# A line with one of these before the number speaks of some other rate.
_OTHER_RATE = (
    r"baud|bit|frame|video|camera|point|heart|notch|mains|line|power|filter|cut|pass|band|[hl]pf?\b|stim|median|mean"
    r"|acc|gyro|imu|orientation|refresh|sync|clock|cpu|rest|trial"
)
_SECONDS = {"s": 1.0, "m": 1e-3, "u": 1e-6, "µ": 1e-6}


def stated_rate(preamble: list[str], delimiter: str) -> float | None:
    """The rate, if the lines agree on one. A line that speaks of EMG outweighs the others."""
    found: list[tuple[int, float]] = []
    for line, below in zip(preamble, [*preamble[1:], ""], strict=False):
        text = line[:2000].lower().replace("μ", "µ")
        rates = _rates_in(text, delimiter) or _rate_below(text, below, delimiter)
        found += [(2 * named + ("emg" in text), rate) for named, rate in rates if rate > 0]
    best = {rate for weight, rate in found if weight == max(found)[0]}
    return best.pop() if len(best) == 1 else None


def _rates_in(text: str, delimiter: str) -> list[tuple[bool, float]]:
    """Each rate, and whether it was called a sampling rate."""

    def ours(match: re.Match[str]) -> bool:
        before = re.split(r"[,;|\t]|\d", text[max(match.start() - 60, 0) : match.start()])[-1]
        after = re.split(r"[,;|\t]", text[match.end() : match.end() + 12])[0] if match.re.pattern == _WITH_UNIT else ""
        other = r"acc|gyro|imu|video" if match[0].startswith("sampl") else _OTHER_RATE
        return not re.search(other, before + after) and not text[: match.start()].endswith("-")

    rates = []
    for match in filter(ours, re.finditer(_RATE, text)):
        scale = 1000 if (match[1] or match[3] or "").startswith("k") else 1
        rates.append((True, _value(match[2], delimiter, thousands=scale == 1) * scale))
    for match in filter(ours, re.finditer(_INTERVAL, text)):
        unit = match[1] or match[3] or "s" * match[0].startswith("delta_x")
        if unit[:1] in _SECONDS and (interval := _value(match[2], delimiter)):
            rates.append((True, _tidy(1 / (interval * _SECONDS[unit[0]]))))
    for match in filter(ours, re.finditer(_WITH_UNIT, text) if not rates else ()):
        if not match[2].endswith("/sample"):
            scale = 1000 if match[2] == "khz" else 1
            rates.append(("hz" not in match[2], _value(match[1], delimiter, thousands=scale == 1) * scale))
        elif interval := _value(match[1], delimiter):
            rates.append((True, _tidy(1 / (interval * _SECONDS[match[2][0]]))))
    return rates


def _rate_below(text: str, below: str, delimiter: str) -> list[tuple[bool, float]]:
    """A row of keys over a row of values, as Noraxon writes."""
    cells = zip(values.split(text, delimiter), values.split(below, delimiter), strict=False)
    named = (cell for key, cell in cells if re.fullmatch(rf"(?:{_RATE_NAME})\W*(?:hz\W?)?", values.unquoted(key)))
    return [(True, rate) for cell in named if (rate := values.number(cell)) and rate < 1e9]


def _value(text: str, delimiter: str, *, thousands: bool = False) -> float:
    if thousands and re.fullmatch(r"[1-9]\d?,\d{3}", text):
        return float(text.replace(",", ""))
    return values.number(text) or values.number(text.partition(delimiter)[0]) or 0.0


def _tidy(rate: float) -> float:
    return float(f"{rate:.12g}")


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
    return values.number(values.split(preamble[above[-1] - 2], delimiter)[0])


def is_vicon(columns: list[Column]) -> bool:
    return [column.name.lower() for column in columns[:2]] == ["frame", "sub frame"]


def _openbci(preamble: list[str], columns: list[Column], delimiter: str) -> None:
    """Before version 5, with no names: a counter, then 4, 8 or 16 channels, then three or more other values."""
    count = sum(column.kind == "number" for column in columns)
    if preamble[0].startswith("%OpenBCI") and not columns[0].name and count >= 8:
        channels = max(size for size in (4, 8, 16) if size + 4 <= count)
        columns[0].name = "Sample Index"
        for column in columns[1 + channels :]:
            column.about = "accelerometer"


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
    _labchart,
    _acqknowledge,
)


def describe(preamble: list[str], header: str | None, columns: list[Column], delimiter: str) -> float | None:
    """Add to `columns` what the preamble says of them; return the rate it states."""
    rates = [dialect(preamble, columns, delimiter) for dialect in _DIALECTS]
    return next(filter(None, rates), None) or stated_rate([line for line in preamble if line != header], delimiter)
