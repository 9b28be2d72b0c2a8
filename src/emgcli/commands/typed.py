"""What holds for the flags of every command, as the user typed them."""

import re
from collections import Counter

import click

from emgcli import messages
from emgcli.stream.spelling import composed

# These are looked up outside emg or sent there, where the spelling counts. So are paths.
_VERBATIM = {"variable", "sheet", "lsl", "serial", "port", "address", "brainflow", "start", "format", "stop"}
# In arguments joined by NUL: a quote that begins an argument or follows `=`, up to one that ends a value.
_SINGLE_QUOTED = re.compile(r"(?<![^\0=])'([^']*)'(?![^\0,])")


def warn_of_repeats(context: click.Context, arguments: list[str]) -> None:
    """click keeps only the last value of a flag. Scripts rely on that, so it is no error."""
    if context.resilient_parsing:
        return
    _, _, typed = context.command.make_parser(context).parse_args(list(arguments))
    for param, count in Counter(typed).items():
        if count > 1 and isinstance(param, click.Option) and not param.multiple:
            flag = "/".join([max(param.opts, key=len), *param.secondary_opts])
            times = "twice" if count == 2 else f"{count} times"
            messages.warn(f"{flag} is given {times}; only the last one counts")


def warn_of_quotes(context: click.Context, arguments: list[str]) -> None:
    """Command Prompt passes single quotes on as text, and splits what is between them at each space."""
    if context.resilient_parsing:
        return
    for pieces in _SINGLE_QUOTED.findall("\0".join(arguments)):
        value = pieces.replace("\0", " ")
        messages.warn(
            f"the single quotes of '{value}' are taken as part of the value; "
            f'Command Prompt removes only double quotes, so write "{value}"'
        )


def compose_names(context: click.Context) -> None:
    """Spell labels, tags, channels and events as the streams do."""
    for param in context.command.params:
        if param.name in context.params and param.name not in _VERBATIM and not isinstance(param.type, click.Path):
            context.params[param.name] = composed(context.params[param.name])
