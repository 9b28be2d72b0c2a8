"""What the commands share: their class and their options."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

import click
from click.core import ParameterSource

from emgcli import limits
from emgcli.commands.files import FORCE, INPUT_FILE, OUTPUT_FILE, InPlace, check_files
from emgcli.commands.typed import compose_names, warn_of_quotes, warn_of_repeats
from emgcli.errors import Interrupted, UsageError
from emgcli.io.suffixes import check_known_suffix
from emgcli.stream.tags import check_tag_names
from emgcli.times import Time

Function = TypeVar("Function", bound=Callable[..., Any])
Listing = Callable[[], list[tuple[str, str]]]


class Command(click.Command):
    def __init__(
        self, *args: Any, listing: tuple[str, Listing] | None = None, in_place: InPlace | None = None, **kwargs: Any
    ) -> None:
        """`listing` is a titled table of choices, for the end of the help and the man page."""
        super().__init__(*args, **kwargs)
        self.listing, self.in_place = listing, in_place
        types, names = [param.type for param in self.params], [param.name for param in self.params]
        if INPUT_FILE in types and OUTPUT_FILE in types and "force" not in names:  # as `record` has another
            self.params.append(FORCE)
        self.params.append(click.Option(["--debug"], is_flag=True, hidden=True, expose_value=False))

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        if self.listing:
            title, rows = self.listing
            with formatter.section(title):
                formatter.write_dl(rows())

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        typed = list(args)
        # First, as the quotes may be why the rest fails.
        warn_of_quotes(ctx, typed)
        rest = super().parse_args(ctx, args)
        warn_of_repeats(ctx, typed)
        return rest

    def invoke(self, ctx: click.Context) -> Any:
        compose_names(ctx)
        check_files(ctx, self.in_place)
        # click would turn the first into status 1, and the second into a blank line.
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            ctx.exit(0)
        except Interrupted:
            raise click.Abort from None


class Parsed(click.ParamType):  # type: ignore[type-arg]  # generic only in the newest click
    """What a function of the library makes of the text. Its `UsageError` is reported with the flag's name."""

    def __init__(self, name: str, parse: Callable[[str], Any]) -> None:
        self.name, self._parse = name, parse

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self._parse(value)
        except UsageError as error:
            self.fail(str(error), param, ctx)


class Number(click.FloatRange):
    """A range that NaN and infinity are not in."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number", param, ctx)
        return number

    def _describe_range(self) -> str:
        """click would show `x<=None` for a number without bounds."""
        return "" if self.min is None and self.max is None else super()._describe_range()


TIME = Parsed("time", Time.parse)
TIME_WITH_UNIT = Parsed("time", lambda text: Time.parse(text, need_unit=True))
NUMBER = Number()
POSITIVE = Number(min=0, min_open=True)


def given_flags() -> set[str]:
    """The names of the parameters that the user typed."""
    context = click.get_current_context()
    return {name for name in context.params if context.get_parameter_source(name) is ParameterSource.COMMANDLINE}


def key_values(_context: click.Context, param: click.Parameter, pairs: Sequence[str]) -> dict[str, str]:
    """The callback for a repeatable K=V option."""
    values = {}
    for pair in pairs:
        key, equals, value = pair.partition("=")
        if not (key.strip() and equals):
            raise click.BadParameter(f"'{pair}' is not KEY=VALUE", param=param)
        values[key.strip()] = value.strip()
    return values


def _tags(context: click.Context, param: click.Parameter, pairs: Sequence[str]) -> dict[str, str]:
    tags = key_values(context, param, pairs)
    check_tag_names(tags)
    return tags


def _output(_context: click.Context, _param: click.Parameter, path: str | None) -> str | None:
    check_known_suffix(path)
    return path


def checked_label(_context: click.Context, param: click.Parameter, label: str | None) -> str | None:
    if label is not None and not 0 < len(label) <= limits.MAX_LABEL_CHARS:
        raise click.BadParameter(f"a label has 1 to {limits.MAX_LABEL_CHARS} characters", param=param)
    return label


def comma_list(text: str) -> list[str]:
    return [item.strip() for item in text.split(",") if item.strip()]


def options(*decorators: Callable[[Any], Any]) -> Callable[[Function], Function]:
    """Several click decorators as one."""

    def apply(function: Function) -> Function:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def comma_lists(_context: click.Context, _param: click.Parameter, texts: Sequence[str]) -> list[str] | None:
    """The callback for a repeatable A,B option."""
    return comma_list(",".join(texts)) if texts else None


def rest_option(help_text: str) -> Callable[[Function], Function]:
    return list_option("--rest", metavar="LABEL,...", help=help_text)


list_option = partial(click.option, multiple=True, callback=comma_lists)
skip_option = click.option(
    "--skip", type=TIME, help="Leave out rows that start less than this after a label change or the start."
)
files_argument = click.argument("files", nargs=-1, type=INPUT_FILE)
fs_option = click.option("--fs", type=POSITIVE, metavar="HZ", help="Sampling rate, for a file that does not state it.")
tag_option = click.option(
    "--tag",
    "tags",
    multiple=True,
    metavar="K=V",
    callback=_tags,
    help="Tag the recording, as in subject=s1. Repeatable.",
)
output_option = click.option(
    "-o", "--output", callback=_output, type=OUTPUT_FILE, metavar="FILE", help="Write here, not to stdout."
)
csv_option = click.option("--csv", is_flag=True, help="Write CSV, as -o NAME.csv or a terminal does.")
signal_in = options(files_argument, fs_option)
stream_out = options(output_option, csv_option)
