"""A model as one C header."""

import hashlib
import re
import textwrap
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from emgcli import __version__, messages
from emgcli.errors import UsageError
from emgcli.features.extract import Features
from emgcli.features.narrowing import used_channels
from emgcli.features.specs import parse_specs
from emgcli.firmware.boards import Needs, board_named
from emgcli.firmware.discrete import add_discrete
from emgcli.firmware.features import add_features, is_swamped_by_offset, needs_double_precision
from emgcli.firmware.inputs import ExpectedInput
from emgcli.firmware.program import Program, c_file, not_exportable
from emgcli.firmware.stages import add_classifier, add_regression
from emgcli.firmware.steps import add_steps, steps_on_board
from emgcli.io.destination import Destination
from emgcli.io.suffixes import check_suffix
from emgcli.learn.control.decisions import PredictOptions
from emgcli.learn.loading import AnyModel
from emgcli.learn.recipe.replay import Recipe
from emgcli.learn.trained import KindName
from emgcli.stream.steps import flag_words

PREFIX = "emg"


@dataclass(frozen=True)
class _Kind:
    """How a kind of model is exported."""

    # Adds all that follows the features.
    add: Callable[[Program, Any, PredictOptions], None]
    # In the names of the outputs' numbers, as in EMG_CLASS_FIST.
    output: str
    # The flags of `emg train`, for the comment.
    flags: str


_KINDS: dict[KindName, _Kind] = {
    "held": _Kind(add_classifier, "CLASS", "-c {estimator}"),
    "discrete": _Kind(add_discrete, "CLASS", "--discrete"),
    "regression": _Kind(add_regression, "TARGET", "-c {estimator}"),
}


def program_of(model: AnyModel, options: PredictOptions) -> Program:
    header = model.header
    Recipe(header)  # refuses a damaged history
    features, channels = header.last(Features), used_channels(header)
    if options.adapt:
        raise not_exportable("--adapt", "export what `emg calibrate` or `emg predict --adapt --save-model` gives")
    if options.vote > 1:
        raise not_exportable("--vote", "give --steady")
    if not (features and header.fs):
        raise not_exportable("a model without its recipe", "CSV features carry none, so train on the signal or on NPZ")
    if features.functions:
        raise not_exportable(f"the Python function {features.functions[0]}", "train on emg's own features")
    if features.whole or features.per == "recording":
        flag = "--whole" if features.whole else "--per recording"
        raise not_exportable(f"`emg features {flag}`", "a board gives a row for each window, so train without it")
    lengths = features.window.samples(header.fs), features.hop.samples(header.fs)
    program = Program(len(channels), header.fs, *lengths, len(header.columns), len(model.outputs))
    add_steps(program, header)
    add_features(program, model, parse_specs(features.features), channels)
    _KINDS[model.KIND].add(program, model, options)
    return program


def export(model: AnyModel, options: PredictOptions, board: str | None = None, prefix: str = PREFIX) -> str:
    """The header's text. With a `board`, it says what the model needs of that, and refuses one that cannot fit."""
    if not re.fullmatch(r"[a-z][a-z0-9]*(_[a-z0-9]+)*", prefix):
        raise UsageError(
            f'--prefix "{prefix}" is not a valid name in C; use lower-case letters and digits, as in left_arm'
        )
    program, names = program_of(model, options), model.outputs
    expected = ExpectedInput.of(model, program.window)
    about = _description(model, options, program, expected)
    if board:
        needs = Needs.of(program, names, board_named(board))
        needs.check(f"`emg train --board {board}` chooses a smaller recipe")
        about.append(f"Estimate: on the {needs.board.title}, at most {needs}")
        expected.check(needs.board)
    if expected.levels:
        program.constants["INPUT_LEVEL"] = float(f"{expected.levels[1]:.2g}")
    program.constants["QUEUE"] = needs.queue if board else program.step + 2
    _note_conversions(model, program)
    if needs_double_precision(model):
        messages.warn(
            "the model has learnt from rounding errors where its filtered signal is flat, as when a sensor clips, "
            "so the board may give different predictions there; lower the sensor's gain, or train with --board"
        )
    if is_swamped_by_offset(model):
        messages.warn(
            "the signal's offset is too large for the board's single precision, so the board may give different "
            "predictions; put `emg filter --hp 20` before `emg features`, and train again"
        )
    return f"{_comment(about)}\n\n{_source(program, names, _KINDS[model.KIND].output, prefix)}"


def _source(program: Program, names: tuple[str, ...], kind: str, prefix: str) -> str:
    """The names are put in last, so that nothing in them is taken for C."""
    source, capitals = program.source(), prefix.upper()
    # Two models in one program must differ in the name of their state's type, or C++ takes one for the other.
    tag = hashlib.sha256(repr((source, names)).encode()).hexdigest()[:7]
    parts = c_file("opening.h").replace("0xDEF", f"0x{tag}"), source.replace("_TAG", f"_{tag}"), c_file("interface.h")
    opening, source, interface = (
        re.sub(r"\bEMG_", f"{capitals}_", re.sub(r"\bemg_", f"{prefix}_", part)) for part in parts
    )
    indices = "\n".join(f"#define {capitals}_{kind}_{name} {at}" for at, name in enumerate(_identifiers(names)))
    texts = "".join(f'  "{_escaped(name)}",\n' for name in names)
    listed = f"static const char *const {prefix}_names[] = {{\n{texts}}};"
    return "\n\n".join([opening, indices, listed, source, interface, f"#endif /* {capitals}_MODEL */\n"])


def check_header_path(path: str | None) -> None:
    check_suffix(path, "a model as C", ".h", ".hpp", ".txt")


def write_header(text: str, path: str | None) -> None:
    check_header_path(path)
    with Destination(path).opened() as write:
        write(text.encode())


def _note_conversions(model: AnyModel, program: Program) -> None:
    """What `emg convert` did to the recording, the sketch must do as it samples."""
    recorded, channels = model.header.forms[0], used_channels(model.header)
    if recorded.fs and recorded.fs != program.rate:
        messages.note(
            f"the recording was resampled from {recorded.fs:g} Hz; the board must sample at {program.rate:g} Hz, "
            f"and its sensors should give nothing above {program.rate / 2:g} Hz"
        )
    if recorded.channels != channels:
        messages.note(f"a sample has only the channels that the model uses, in this order: {messages.listed(channels)}")


def _description(model: AnyModel, options: PredictOptions, program: Program, expected: ExpectedInput) -> list[str]:
    header, steps, features = model.header, steps_on_board(model.header), model.header.last(Features)
    assert features
    unit = expected.unit or "the unit of the recording"
    flags = flag_words({key: value or None for key, value in vars(options).items() if key not in ("vote", "strength")})
    fit = _KINDS[model.KIND].flags.format(estimator=model.estimator_name)
    recipe = [*(step.command() for step, _, _ in steps), features.command(["per"]), f"emg train {fit}"]
    return [
        f"An EMG model, written by `emg export` of emg {__version__}. It gives the same rows as "
        f"`{' '.join(['emg predict', *flags])}`.",
        f"Recipe:   {' | '.join(recipe)}",
        f"Input:    {', '.join(used_channels(header))} at {program.rate:g} Hz, in {unit}",
        f"Range:    {expected}",
        f"Output:   {', '.join(model.outputs)}; a row every {1000 * program.step / program.rate:.3g} ms",
        f"Sizes:    {program.table_bytes} bytes of tables, and {program.state_bytes} bytes of state",
    ]


def _comment(paragraphs: list[str]) -> str:
    """A name can neither end the comment, nor open another, nor be a trigraph."""
    harmless = (re.sub(r"\*(?=/)|/(?=\*)|\?(?=\?)|\\(?= |$)", r"\g<0>_", messages.printable(x)) for x in paragraphs)
    lines = [line for text in harmless for line in textwrap.wrap(text, 116, subsequent_indent=" " * 10)]
    return "/* " + "\n * ".join(lines) + "\n */"


def _escaped(name: str) -> str:
    """For a string literal, as UTF-8 whatever the compiler's character set."""
    plain = name.encode(errors="replace")
    return "".join(chr(byte) if 32 <= byte < 127 and byte not in b'"\\?' else f"\\{byte:03o}" for byte in plain)


def _identifiers(names: tuple[str, ...]) -> list[str]:
    """A name that is a word already has the first claim to it: 1 is never the class -1."""
    plain = (unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().upper() for name in names)
    words = ["_".join(re.findall(r"[A-Z0-9]+", name)) or f"AT_{at}" for at, name in enumerate(plain)]
    taken = set()
    for at in sorted(range(len(names)), key=lambda at: words[at] != names[at].upper()):
        while words[at] in taken:
            words[at] += f"_{at}"
        taken.add(words[at])
    return words
