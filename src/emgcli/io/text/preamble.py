"""What the lines above the data say in any program's words: the sampling rate and the unit."""

import re

from emgcli.io.table import values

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


def stated_voltage_unit(preamble: list[str]) -> str:
    """From a line such as `Measure unit: mV`."""
    pattern = r"(?i)\W*(?:[a-z]+[ _])?units?\W+([mµμu]?V|(?:milli|micro)?volts?)\W*"
    units = {match[1] for line in preamble if (match := re.fullmatch(pattern, line[:200].strip()))}
    return units.pop() if len(units) == 1 else ""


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
        unit = match[1] or match[3] or ("s" if match[0].startswith("delta_x") else "")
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
    """A row of keys over a row of values."""
    cells = zip(values.split(text, delimiter), values.split(below, delimiter), strict=False)
    named = (cell for key, cell in cells if re.fullmatch(rf"(?:{_RATE_NAME})\W*(?:hz\W?)?", values.unquoted(key)))
    return [(True, rate) for cell in named if (rate := values.number(cell)) and rate < 1e9]


def _value(text: str, delimiter: str, *, thousands: bool = False) -> float:
    if thousands and re.fullmatch(r"[1-9]\d?,\d{3}", text):
        return float(text.replace(",", ""))
    return values.number(text) or values.number(text.partition(delimiter)[0]) or 0.0


def _tidy(rate: float) -> float:
    return float(f"{rate:.12g}")
