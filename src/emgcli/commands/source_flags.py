"""The flags of `record` that follow from the table of sources."""

from collections.abc import Callable
from typing import Any

import click

from emgcli.commands import common
from emgcli.commands.files import INPUT_FILE, OUTPUT_FILE
from emgcli.errors import UsageError
from emgcli.sources.catalogue import SOURCES
from emgcli.sources.flags import Flag
from emgcli.sources.kind import SourceKind


class _AnyNumber(common.Number):
    def _describe_range(self) -> str:
        return ""


_TYPES = {
    "number": _AnyNumber(),
    "positive": common.POSITIVE,
    "time": common.TIME,
    "input": INPUT_FILE,
    "output": OUTPUT_FILE,
}
_UNBOUNDED = 1 << 64


def source_options(function: common.Function) -> common.Function:
    """Each source's flag, followed by those of its options that no earlier source has."""
    options = {}
    for kind in SOURCES.values():
        options[kind.name] = _option(kind.flag, kind.flag.help)
        for flag in kind.options:
            options.setdefault(flag.name, _option(flag, _help(flag.name)))
    return common.options(*options.values())(function)


def chosen_source(flags: dict[str, Any], given: set[str]) -> tuple[SourceKind, dict[str, Any], dict[str, Any]]:
    """The source, the values of its own flags, and those of the flags that all sources share."""
    chosen = [name for name in SOURCES if name in given]
    if len(chosen) != 1 or not flags[chosen[0]]:
        spelt = [f"--{name} {kind.flag.metavar or ''}".strip() for name, kind in SOURCES.items()]
        raise UsageError(f"choose one source: {_either(spelt)}")
    kind = SOURCES[chosen[0]]
    for name in sorted(given):
        if (owners := _owners(name)) and kind.name not in owners:
            spelt = [f"--{owner}" for owner in owners]
            raise UsageError(f"--{name} goes with {_either(spelt)}, not with --{kind.name}; leave it out")
    values = {flag.name: flags[flag.name] for flag in (kind.flag, *kind.options)}
    return kind, values, {name: value for name, value in flags.items() if name not in SOURCES and not _owners(name)}


def _owners(name: str) -> dict[str, Flag]:
    return {kind.name: flag for kind in SOURCES.values() for flag in kind.options if flag.name == name}


def _help(name: str) -> str:
    sharing: dict[str, list[str]] = {}
    for owner, flag in _owners(name).items():
        sharing.setdefault(flag.help, []).append(f"--{owner}")
    return " ".join(f"With {_either(owners)}: {text}" for text, owners in sharing.items())


def _either(words: list[str]) -> str:
    return f"{', '.join(words[:-1])} or {words[-1]}" if len(words) > 1 else words[0]


def _option(flag: Flag, help_text: str) -> Callable[[Any], Any]:
    settings: dict[str, Any] = {"help": help_text, "metavar": flag.metavar}
    if flag.takes == "nothing":
        settings["is_flag"] = True
    elif isinstance(flag.takes, range):
        settings["type"] = click.IntRange(flag.takes.start, flag.takes[-1] if flag.takes[-1] < _UNBOUNDED else None)
    elif isinstance(flag.takes, tuple):
        settings["type"] = click.Choice(flag.takes, case_sensitive=False)
    else:
        settings["type"] = _TYPES.get(flag.takes)
    if flag.default is not None:
        settings["default"] = flag.default
    if flag.once:
        settings |= {"multiple": True, "callback": _only_one}
    return click.option(f"--{flag.name}", **settings)


def _only_one(_context: click.Context, param: click.Parameter, values: tuple[object, ...]) -> object:
    if len(values) > 1:
        raise UsageError(f"--{param.name} is given twice, but a recording has one device; run `emg record` for each")
    return values[0] if values else None
