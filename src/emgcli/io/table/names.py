"""What a column's name or unit says that it holds, and the names that channels and targets get."""

import re
from collections import Counter
from functools import lru_cache

from emgcli import limits
from emgcli.io.codec.cells import TARGET_PREFIX
from emgcli.stream.types import RESERVED_COLUMNS, default_channels

_TIME = (
    r"(?:.* )?(?:time ?stamps?|time|zeit|zeitstempel|tiempo|temps|tempo|tijd|czas|время|时间|時間|时间戳"
    r"|millis|micros|epoch|datetime)(?: .*)?"
    r"|times|t|ts|x values?|elapsed.*|unix.*|(?:t )?(?:[munµμ]s(?:ec)?|(?:milli|micro|nano)? ?sec(?:ond)?s?|s|min)"
)
_LABEL = r"(?:class|gesture|label|movement|target|restimulus|stimulus|pose)(?:e?s| id| name| label)?"
_COUNTER = (
    r"(?:sample|frame|packet|row|seq|sequence|scan|line|record)s?"
    r"(?: ?(?:index|idx|number|num|no|nr|id|count(?:er)?))?"
    r"|sub ?frame|n ?seq|index|idx|count(?:er)?|nr|no|id|unnamed 0(?: \d)?"
)
# As in `Time [samples]`, which counts rows. A `sample time` is a clock.
_TIME_IN_SAMPLES = r"(?:.* )?(?:time|t|zeit|tiempo|temps|tempo|tijd|czas)(?: in)? (?:samples|frames|points)(?: .*)?"
_ABOUT_THE_ROW = (
    r"(?:trial|subject|participant|session|day|rep|(?:re)?repetition|exercise|block|run|segment|recording|activity"
    r"|date|comment|note)s?(?: ?(?:id|no|number|name))?"
    r"|sampl(?:e|ing) ?(?:rate|freq\w*)(?: hz)?"
    r"|(?:.* )?(?:marker|trigger|event|sync|status|annotation|v?batt?|v?battery|rssi|checksum|crc|ttl)s?\d*(?: .*)?"
)
_TRIGGER = r"(?:.* )?(?:trig(?:ger)?|stim(?:ulus|ulator|ulation)?|ttl|sync)s?\d*(?: .*)?"
_OTHER_SENSOR = (
    r"(?:.* )?(?:acc|accel\w*|gyro?|gyroscope|mag|magnet\w*|quat\w*|orientation|euler|roll|pitch|yaw|imu|xyz|force"
    r"|moment|cop|torque|angle|gonio\w*|temperature|pressure|ecg|eeg|eog|eda|gsr|ppg|respiration|lux"
    r"|ekg|bvp|spo2|co2|rsp|resp|skt|pulse|heart ?rate|skin conductance|load ?cell|foot ?switch|fsr|dynamometer"
    r"|potentiometer|encoder|velocity|[fm]\d?[xyz]|digital (?:in|out)(?:put)?|stp input"
    # The endings of Biopac's amplifiers and of BITalino's sensors, as in ECG100C and EDABIT.
    r"|(?:digital|analog) channel|not used)[xyzw]?\d*(?:(?<=00)[a-d]|bit\w*)?(?: .*)?"
    r"|[agmq][xyzw]|other|temp c|digital ?\d*"
)
_OTHER_UNIT = (
    r"g|n|n.?m+|[mc]m|kgf?|lbf?s?|deg.*|°.*|rad.*|.*/(?:s|min).*|kpa|dps|m?s|br?pm|mmhg|cmh2o|.*siemens?|.*mho"
)
# What a recorder calls an input that nobody has named.
_SPARE_INPUT = (
    r"(?:.* )?(?:analog(?: in(?:put)?)?|voltage|aux|ch ?\d+ input) ?\d+(?: m?v)?|ch ?\d+ input|analog input|aux"
)
_VOLTAGE_UNITS = {"v": "V", "volt": "V", "volts": "V", "mv": "mV", "millivolts": "mV"}
_VOLTAGE_UNITS |= dict.fromkeys(("uv", "µv", "μv", "microvolts"), "uV")
# Microsiemens, which only the capital tells from microseconds.
CONDUCTANCE_UNITS = ("uS", "µS", "μS")


@lru_cache(maxsize=1024)
def words(name: str) -> str:
    """`TimeStamp_ms` as `time stamp ms`."""
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", name[:200]).lower()))


def voltage_unit(unit: str) -> str:
    """`V`, `mV` or `uV`, however it is spelt; "" for any other unit."""
    return _VOLTAGE_UNITS.get(unit.lower(), "")


def suggests_channel(name: str) -> bool:
    """Then a column that only rises is still no clock or counter."""
    return bool(re.search(r"emg|^ch(?:annel)? ?\d", words(name)))


def _says(pattern: str, name: str) -> bool:
    # The usual names need no further look. Compiling the long patterns would slow the start of every command.
    is_usual = not name or re.fullmatch(r"(?:s?emg|ch|channel|) ?\d+|s?emg", words(name))
    return not is_usual and bool(re.fullmatch(pattern, words(name)))


def is_time_name(name: str) -> bool:
    return name == "time" or (name != "label" and _says(_TIME, name) and not words(name).endswith("emg"))


def is_label_name(name: str) -> bool:
    return name == "label" or _says(_LABEL, name)


def is_counter_name(name: str) -> bool:
    return name == "#" or _says(_COUNTER, name)


def is_time_in_samples(name: str, unit: str = "") -> bool:
    return _says(_TIME_IN_SAMPLES, f"{name} {unit}")


def is_trigger_name(name: str) -> bool:
    return _says(_TRIGGER, name) and not is_emg_name(name)


def is_about_the_row(name: str) -> bool:
    return _says(_ABOUT_THE_ROW, name) or is_label_name(name)


def is_emg_name(name: str) -> bool:
    return "emg" in name[:200].lower()


def is_spare_input(name: str) -> bool:
    return _says(_SPARE_INPUT, name) and not is_emg_name(name)


def is_other_sensor(name: str, about: str = "", unit: str = "") -> bool:
    if unit and (unit in CONDUCTANCE_UNITS or re.fullmatch(_OTHER_UNIT, unit.lower())):
        return True
    for text in (name, about):
        # In `Trigno IMU: EMG 1` and `EMG sensor 1: ACC X`, the last word that tells decides.
        _, emg, rest = words(text).rpartition("emg")
        if (other := _says(_OTHER_SENSOR, rest)) or emg:
            return other
    return False


def with_sides(muscles: list[str], sides: list[str]) -> list[str]:
    """Where a muscle comes twice, each name gets its side."""
    if len(set(muscles)) == len(muscles) or len(sides) != len(muscles):
        return muscles
    return [f"{muscle} {side}".strip() for muscle, side in zip(muscles, sides, strict=True)]


def channel_names(given: list[str]) -> tuple[str, ...]:
    """Unique, and none that means something else in a CSV header."""
    return _unique([name or default for name, default in zip(given, default_channels(len(given)), strict=True)])


def target_names(given: list[str]) -> tuple[str, ...]:
    """For columns of these names. Those with none are `target1`, `target2` and so on."""
    bare = (name.removeprefix(TARGET_PREFIX).removeprefix(TARGET_PREFIX.upper()) for name in given)
    return _unique([name or f"target{number}" for number, name in enumerate(bare, 1)])


def _unique(given: list[str]) -> tuple[str, ...]:
    names = [name[: limits.MAX_LABEL_CHARS] for name in given]
    uses = Counter(names)
    taken = {*RESERVED_COLUMNS, *(name for name in names if uses[name] == 1 and name.lower() not in RESERVED_COLUMNS)}
    for place, name in enumerate(names):
        if uses[name] > 1 or name.lower() in RESERVED_COLUMNS:
            names[place] = next(new for n in range(1, 2 * len(names) + 1) if (new := f"{name}_{n}") not in taken)
            taken.add(names[place])
    return tuple(names)
