"""Write the man pages: one per command from its help, and emg-stream(5) from docs/formats.md."""

import inspect
import re
from pathlib import Path

import click

from emgcli import __version__, cli

MAN = Path(__file__).resolve().parent


def escaped(text: str) -> str:
    text = text.replace("\\", "\\e").replace("-", "\\-").replace("'", "\\(aq")
    text = re.sub(r"`([^`]+)`|\*\*([^*]+)\*\*", lambda match: f"\\fB{match[1] or match[2]}\\fR", text)
    text = re.sub(r"\[([^]]+)\]\([^)]+\)", r"\1", text)
    text = "".join(char if char.isascii() else f"\\[u{ord(char):04X}]" for char in text)
    return "\\&" + text if text.startswith(".") else text


def paragraph(text: str) -> list[str]:
    return [".PP", escaped(" ".join(text.split()))]


def definitions(rows: list[tuple[str, str]]) -> list[str]:
    return [
        line for term, text in rows for line in (".TP", f"\\fB{escaped(term)}\\fR", escaped(" ".join(text.split())))
    ]


def verbatim(lines: list[str]) -> list[str]:
    return [".PP", ".EX", *map(escaped, lines), ".EE"]


def page(name: str, section: int, summary: str, parts: dict[str, list[str]]) -> str:
    lines = [f'.TH {escaped(name.upper())} {section} "" "emg {__version__}" "emg manual"', ".nh", ".ad l"]
    for title, body in ({"NAME": [f"{escaped(name)} \\- {escaped(summary)}"]} | parts).items():
        lines += [f".SH {title.upper()}", *(body[1:] if body[0] == ".PP" else body)]
    return "\n".join([*lines, ""])


def command_page(command: click.Command, context: click.Context, summary: str) -> str:
    description, _, examples = inspect.cleandoc(command.help).partition("\b\nExamples:\n")
    options = [
        record
        for param in command.get_params(context)
        if isinstance(param, click.Option) and (record := param.get_help_record(context))
    ]
    parts = {
        "synopsis": [f"\\fB{context.command_path}\\fR {escaped(' '.join(command.collect_usage_pieces(context)))}"],
        "description": [line for text in description.split("\n\n") if text.strip() for line in paragraph(text)],
        "options": definitions(options),
    }
    if command is cli.emg:
        parts["commands"] = definitions([(f"emg-{name}(1)", text) for name, text in cli.COMMANDS.items()])
    elif command.listing:
        title, rows = command.listing
        parts[title] = definitions(rows())
    parts["examples"] = verbatim(inspect.cleandoc("\n" + examples).splitlines())
    parts["see also"] = [escaped("emg(1), " * (command is not cli.emg) + "emg-stream(5)")]
    return page(context.command_path.replace(" ", "-"), 1, summary, parts)


def format_page() -> str:
    """The Markdown has only headings, paragraphs, lists, code and two-column tables."""
    parts: dict[str, list[str]] = {"description": []}
    body = parts["description"]
    text = (MAN.parent / "docs" / "formats.md").read_text(encoding="utf-8")
    for block in re.findall(r"^```.*?^```|^[^\n].*?(?=\n\n|\n\Z)", text, re.MULTILINE | re.DOTALL)[1:]:
        lines = block.splitlines()
        if block.startswith("## "):
            body = parts[block[3:]] = []
        elif block.startswith("```"):
            body += verbatim(lines[1:-1])
        elif block.startswith("|"):
            body += definitions([tuple(line.strip("| ").split(" | ")) for line in lines[2:]])
        elif block.startswith("- "):
            body += [line for item in block[2:].split("\n- ") for line in (".IP \\(bu 2", paragraph(item)[1])]
        else:
            body += paragraph(block)
    return page("emg-stream", 5, "the NPZ and CSV that emg reads and writes", parts | {"see also": ["emg(1)"]})


def pages() -> dict[Path, str]:
    top = click.Context(cli.emg, info_name="emg", **cli.emg.context_settings)
    made = {
        MAN / "man1" / "emg.1": command_page(cli.emg, top, "a toolkit for surface electromyography"),
        MAN / "man5" / "emg-stream.5": format_page(),
    }
    for name, summary in cli.COMMANDS.items():
        command = cli.emg.get_command(top, name)
        made[MAN / "man1" / f"emg-{name}.1"] = command_page(command, click.Context(command, top, name), summary)
    return made


if __name__ == "__main__":
    for path, text in pages().items():
        path.parent.mkdir(exist_ok=True)
        path.write_text(text)
