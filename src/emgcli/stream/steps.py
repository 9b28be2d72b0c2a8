"""One entry of a stream's history, and the form that a signal has between two of them."""

from collections.abc import Collection
from dataclasses import MISSING, dataclass, field, fields
from typing import Any, ClassVar

from emgcli import messages
from emgcli.stream.quoting import command_line
from emgcli.times import Time


@dataclass(frozen=True)
class Form:
    # None where a history does not say.
    fs: float | None
    channels: tuple[str, ...]
    units: str
    # The highest cut-off that it has had, in Hz.
    high_pass: float = 0.0
    rectified: bool = False
    # It was rectified, smoothed or cut at a threshold, so its samples no longer swing freely.
    shaped: bool = False
    # What 100% is after `normalize`: "mvc", "peak" or "mean".
    percent_of: str = ""
    # The offset and the scale of each `convert --offset --scale` that it has had.
    scaling: tuple[float, ...] = ()


@dataclass(frozen=True)
class Step:
    """A subclass's fields are the keys of its entry. One that has a default is stored only when it differs from that.

    A field named `details` holds further keys, which emg keeps but does not act on.
    """

    NAME: ClassVar[str]
    # It changes what the numbers mean. The other steps only say where they came from.
    PROCESSES: ClassVar[bool] = True

    @property
    def name(self) -> str:
        return self.NAME

    @property
    def version(self) -> int:
        """The first format version whose readers do no harm with a file that has had this step."""
        return 1

    def stored(self) -> dict[str, Any]:
        """As JSON: {"step": "filter", "hp": 10.0, ...}."""
        entry = {"step": self.name}
        for each in fields(self):
            value = getattr(self, each.name)
            if each.name == "details":
                entry |= value
            elif each.default is MISSING or value != each.default:
                entry[each.name] = str(value) if isinstance(value, Time) else _as_json(value)
        return entry

    def flags(self) -> dict[str, Any]:
        """The flags that make this step, by their names with underscores."""
        return {key: value for key, value in self.stored().items() if key != "step"}

    def command(self, without: Collection[str] = ()) -> str:
        """`without` names flags that are known to be at their defaults."""
        flags = {key: value for key, value in self.flags().items() if key not in without}
        return command_line(["emg", self.name, *flag_words(flags)])

    def joined_with(self, others: "Collection[Step]") -> "Step":
        """What is true of this step once its stream is joined to those that have had `others`."""
        return self

    def output_form(self, form: Form) -> Form:
        return form

    def with_recorded_input(self, form: Form) -> Form:
        """A file states only its last form, so a step that changes the rate, channels or unit keeps the old ones."""
        return form


@dataclass(frozen=True)
class Remark(Step):
    """A step that no recipe repeats, such as `record` or `train`."""

    PROCESSES = False
    # With the key "step".
    details: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, name: str, /, **details: Any) -> "Remark":
        return cls({"step": name} | details)

    @property
    def name(self) -> str:
        return str(self.details.get("step", ""))


def flag_words(flags: dict[str, Any]) -> list[str]:
    """Such as ["--hp", "10", "--rectify"]. A flag that is None, False or an empty list is left out.

    A dict repeats its flag, with KEY=VALUE.
    """
    words = []
    for key, value in flags.items():
        if isinstance(value, dict):
            words += [word for name, each in value.items() for word in (f"--{key}", f"{name}={each}")]
        elif value is not None and value is not False and value != []:
            words.append(f"-{key}" if len(key) == 1 else "--" + key.replace("_", "-"))
            words += [] if value is True else [",".join(map(_word, value if isinstance(value, list) else [value]))]
    return words


def describe_entry(entry: dict[str, Any]) -> str:
    """Of a stored step, such as `filter hp=10 order=4`."""
    settings = [
        key if value is True else f"{key}={_brief(value)}"
        for key, value in entry.items()
        if key != "step" and value is not False and value not in (None, [], {}, "")
    ]
    return " ".join([entry["step"], *settings])


def _as_json(value: Any) -> Any:
    return list(value) if isinstance(value, tuple) else value


def _word(value: Any) -> str:
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _brief(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:g}"
    if isinstance(value, list | tuple):
        return messages.listed([_brief(item) for item in value]).replace(", ", ",")
    if isinstance(value, dict):
        return ",".join(f"{key}:{_brief(item)}" for key, item in value.items())
    return str(value)
