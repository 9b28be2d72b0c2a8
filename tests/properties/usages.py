"""The table of commands that pipelines are built from.

Every flag of every command is in a row of `USAGES`, or has a reason in `EXCUSED`.
"""

from dataclasses import dataclass, field

from hypothesis import strategies as st

from properties.inputs import STRIKES, Amplitude, File

ON = [True]
TRIM = {"--trim": [False, True]}


@dataclass(frozen=True)
class Usage:
    """One way to use a command. Each flag has a list of values, written as its Python function takes them."""

    command: str
    always: dict = field(default_factory=dict)
    maybe: dict = field(default_factory=dict)
    # The steps that lead from a raw signal to its input: for each, the names of the usages that would do.
    after: tuple[str, ...] = ()
    # It may come wherever a signal flows. It gives a "raw" one, which suits a stored model, or any "signal".
    free: str = ""
    # Its result rightly depends on these: "labels" (their names), "order" (of the channels), "gain".
    depends_on: tuple[str, ...] = ()


def models(*names):
    return [File(f"model-{name}") for name in names]


CROP = {"--from": ["1s", f"{STRIKES[3]}s", "333samples"], "--to": ["21.004s", f"{STRIKES[18]}s", "4500samples"]}
SPLITS = {"--split": ["kfold:2", "kfold:3"], "--skip": ["300ms"], "--seed": [3]}
CUTS = "bursts tepe amplitude labels strides stance"
COMMANDS_FROM = {"--wake": ["point"], "--awake": ["3s", "6s"]}

USAGES = {
    "copy": Usage("convert"),
    "crop": Usage("convert", {"--to": CROP["--to"]}, {"--from": CROP["--from"]}, free="raw"),
    "skip the start": Usage("convert", {"--from": CROP["--from"]}, free="raw"),
    "fill": Usage("convert", {"--fill-gaps": ON}, {"--skip-bad": ON}, free="raw"),
    "tag": Usage("convert", {"--tag": [{"day": "2"}, {"site": "left arm"}]}, {"--drop-cue": [[2]]}, free="raw"),
    "keep labels": Usage("convert", {"--keep-labels": [["fist", "open"], ["rest", "point", "open"]]}, free="raw"),
    "relabel": Usage("convert", {"--relabel": [{"open": "fist"}, {"fist": "1.0"}, {"open": '=a "b"'}]}, free="raw"),
    "label file": Usage("convert", {"--label-file": [File("labels.csv")]}, free="raw"),
    "event file": Usage("convert", {"--event-file": [File("events.csv")]}, free="raw"),
    "set event": Usage("convert", {"--event-at": [{"strike": "3s"}, {"cue": "401samples"}]}, free="raw"),
    "rename event": Usage("convert", {"--rename-event": [{"off": "strike"}, {"off": "lift"}]}, free="raw"),
    "join": Usage("convert", {"FILES": [File("second")]}, free="raw"),
    "one label": Usage("convert", {"--label": ["fist"]}),
    "resample": Usage("convert", {"--resample": [150, 333.3]}, CROP, free="signal"),
    "pick": Usage("convert", {"--columns": [["SO", "TA", "BF"]]}, {"--rename": [{"BF": "trigger"}]}, free="signal"),
    "ring": Usage("convert", {"--ring": ON}),
    "scale": Usage("convert", {"--scale": [0.5]}, {"--offset": [Amplitude(1)], "--unit": ["mV"]}, free="signal"),
    "target": Usage("convert", {"--target-column": ["VL"]}, depends_on=("gain",)),
    "trigger": Usage("convert", {"--event-column": ["VL"]}, {"--event-threshold": [Amplitude(4)]}, ("envelope",)),
    "side by side": Usage("convert", {"FILES": [File("beside")], "--join-channels": ON}, free="signal"),
    "band": Usage(
        "filter",
        {"--hp": [10, 20]},
        {"--lp": [60], "--notch": [50], "--order": [2], "--zero-phase": ON},
        free="signal",
    ),
    "envelope": Usage("filter", {"--envelope": [4]}, {"--hp": [20], "--zero-phase": ON}, free="signal"),
    "ecg": Usage("filter", {"--ecg": ON}, {"--hp": [10], "--zero-phase": ON}),
    "blank": Usage("filter", {"--blank": ["-20ms,30ms", "5ms,700ms"], "--event": ["strike"]}, {"--hp": [20]}),
    "rms": Usage("filter", {"--rms": ["100ms"]}),
    "smooth": Usage("filter", {"--rectify": ON, "--smooth": ["25samples"]}, {"--threshold": [Amplitude(1.5)]}),
    "peak": Usage("normalize", {"--peak": ON}, {"--window": ["200ms"]}, ("envelope rms smooth",)),
    "mean": Usage("normalize", {"--mean": ON}, after=("envelope rms",)),
    "mvc": Usage("normalize", {"--mvc": [File("held")]}, {"--window": ["200ms"]}, ("envelope rms",)),
    "shared peak": Usage("normalize", {"--peak": ON, "--within": [["day"]]}, after=("tag", "envelope")),
    "baseline": Usage("normalize", {"--baseline": ["-100ms,-10ms"]}, {"--as": ["z", "percent"]}, ("rms", "around")),
    "bursts": Usage("segment", {}, {"--on": [0.5], "--off": [0.3], "--min-length": ["300ms"], "--hangover": ["0.2s"]}),
    "tepe": Usage("segment", {"--method": ["tepe"], "--baseline": ["1s"]}, {"--window": ["0.2s"], "--step": ["0.1s"]}),
    "amplitude": Usage("segment", {"--method": ["amplitude"]}, {"--threshold": [Amplitude(3)]}),
    "labels": Usage("segment", {"--method": ["labels"]}, {"--rest": [["rest", "open"]]}),
    "strides": Usage("segment", {"--method": ["events"], "--event": ["strike"]}),
    "stance": Usage("segment", {"--method": ["events"], "--event": ["strike"], "--until": ["off"]}),
    "around": Usage("segment", {"--method": ["events"], "--event": ["strike"], "--around": ["-100ms,300ms"]}),
    "conditions": Usage("segment", {"--method": ["events"], "--event": [("strike", "off")], "--around": ["0s,0.2s"]}),
    "late window": Usage(
        "segment", {"--method": ["events"], "--event": ["off"], "--around": ["-0.3s,-0.1s", "50ms,0.3s"]}
    ),
    "cycles in two": Usage("segment", {"--method": ["events"], "--event": [("strike", "off")]}),
    "drop": Usage("segment", {"--drop": [[2], [1, 3]]}, after=("strides labels bursts",)),
    "in percent": Usage("segment", {"--list": ON, "--relative-to": ["strike"], "--percent": ON}, {"--per-channel": ON}),
    "list": Usage("segment", {"--list": ON}, {"--relative-to": ["strike"], "--method": ["amplitude", "labels"]}),
    "onsets": Usage("segment", {"--list": ON, "--per-channel": ON}, {"--relative-to": ["off"]}),
    "mean cycle": Usage("average", {}, {"--points": [11], "--by": [["label"], ["recording"]]}, ("envelope rms", CUTS)),
    "each cycle": Usage("average", {"--each": ON, "--points": [7]}, {"--phase": ["off"]}, ("envelope", "strides")),
    "mean response": Usage("average", {}, {"--by": [["label"]]}, ("around conditions late_window baseline",)),
    "groups": Usage("average", {"--across": ["recording"], "--points": [5]}, after=("envelope", "strides drop")),
    "compare": Usage(
        "average", {"--by": [["label"]], "--compare": ON, "--points": [5]}, after=("rms", "cycles_in_two")
    ),
    "synergies": Usage("synergies", {"--count": [2]}, {"--by": [["label"], ["recording"]]}, ("envelope",)),
    "stride synergies": Usage(
        "synergies", {"--points": [11]}, {"--vaf": [0.9], "--phase": ["off"]}, ("envelope rms", "strides")
    ),
    "windows": Usage(
        "features",
        {},
        {"--features": [["logmav", "logwl"], ["mav", "zc", "mdf"]], "--window": ["200ms"], "--step": ["23samples"]},
    ),
    "means": Usage(
        "features", {"--features": [["rms", "ssc"]]}, {"--per": ["window", "recording"], "--long": ON}, (CUTS,)
    ),
    "wholes": Usage(
        "features", {"--whole": ON, "--features": [["iemg", "peak"], ["mnf"]]}, {"--long": ON}, (f"{CUTS} around",)
    ),
    "timing": Usage(
        "features",
        {"--features": [["coa", "fwhm"]]},
        {"--mean-by": [["recording"], ["label"]], "--long": ON},
        ("envelope", "strides drop"),
    ),
    "responses": Usage(
        "features",
        {"--features": [["p2p", "latency", "tpeak"]]},
        {"--between": ["20ms,250ms"], "--mean-by": [["label"]]},
        ("around",),
    ),
    "crop rows": Usage("convert", CROP, {"--keep-labels": [["fist", "rest"]]}, ("windows",)),
    "forward": Usage(
        "select",
        {"--keep": [1], "--classifier": ["lda"]},
        {"--by": ["channel"], "--param": [{"tol": 0.001}], "--shuffle-windows": ON, **SPLITS},
        ("windows",),
        depends_on=("order", "labels"),
    ),
    "split": Usage("select", {"--method": ["split"], "--split": ["holdout:0.3"]}, {"--side": ["test"]}, ("windows",)),
    "train": Usage(
        "train",
        {},
        {"--window": ["200ms"], "--step": ["100ms"], "--skip": ["300ms"], "--other": [File("other")], "--seed": [2]},
    ),
    "train on rows": Usage(
        "train", {"--classifier": ["knn"], "--param": [{"weights": "distance"}]}, after=("windows",)
    ),
    "train trimmed": Usage("train", TRIM),
    "crossval trimmed": Usage("crossval", {"--split": ["kfold:2"], **TRIM}),
    "train brief": Usage("train", {"--discrete": ON}, {"--rest": ["rest"]}),
    "train targets": Usage("train", {"--classifier": ["ridge"]}, {"--smooth": ["200ms"]}, ("target",)),
    "crossval": Usage(
        "crossval", {"--classifier": ["lda", "lda,rda"]}, {"--window": ["200ms"], "--rest": ["open"], **SPLITS}
    ),
    "crossval rows": Usage(
        "crossval", {"--classifier": ["lda"]}, {"--each-feature": ON, "--param": [{"tol": 0.001}]}, ("windows",)
    ),
    "crossval shuffled": Usage("crossval", {"--shuffle-windows": ON, "--step": ["100ms"]}, depends_on=("labels",)),
    "crossval within": Usage("crossval", {"--within": ["day"], "--split": ["kfold:2"]}, after=("tag",)),
    "crossval brief": Usage("crossval", {"--discrete": ON, "--split": ["kfold:2"]}, {"--other": [File("other")]}),
    "crossval targets": Usage("crossval", {"--classifier": ["ridge"]}, {"--smooth": ["0s"]}, ("target",)),
    "predict": Usage(
        "predict",
        {"MODEL": models("held", "resampling", "bursts")},
        {"--vote": [3], "--reject": [0.6], "--strength": ON},
    ),
    "commands": Usage(
        "predict",
        {"MODEL": models("held", "resampling"), "--steady": ON},
        {"--adapt": ON, "--caution": ["low", "high"], "--strength": ON},
    ),
    "adapt on a ring": Usage("predict", {"MODEL": models("held"), "--adapt": ON, "--ring": ON}),
    "wake": Usage("predict", {"MODEL": models("held", "resampling"), "--steady": ON, **COMMANDS_FROM}),
    "events": Usage("predict", {"MODEL": models("discrete")}, {"--wake": ["point"], "--caution": ["low"]}),
    "regress": Usage("predict", {"MODEL": models("regression")}),
    "calibrate": Usage(
        "calibrate", {"MODEL": models("held")}, {"--skip": ["300ms"], "--ring": ON, "--add": ON, **TRIM}
    ),
    "score": Usage(
        "evaluate",
        {"--json": ON},
        {"--by": [["recording"]], "--skip": ["300ms"], "--rest": [["rest", "open"]]},
        ("predict commands wake events crossval",),
    ),
    "score targets": Usage("evaluate", {"--json": ON}, after=("crossval_targets",)),
    "describe": Usage("info", {"--json": ON}, depends_on=("labels", "order", "gain")),
}
USAGES = {name.replace(" ", "_"): usage for name, usage in USAGES.items()}

_FOREIGN = "it says how to read another program's file; tests/io has those"
_LAYOUT_FLAGS = """time-column time-unit label-column trial-column raw samples-per-row variable axes sheet transpose
header-line decimal encoding"""
_ROUTE = "it chooses the route"
EXCUSED = {
    "record": "devices have tests/sources; --replay is a route",
    "send": "its output depends on the clock; tests/sinks has its contract",
    "export": "it takes no stream; tests/test_boards.py compares its C with `predict`",
    "plot": "it gives a picture",
    "monitor": "it passes its input on unread; tests/commands/test_monitor.py checks the bytes",
    "devices": "it takes no input",
    **dict.fromkeys(["--output", "--csv", "--force"], _ROUTE),
    "--fs": _FOREIGN,
    "--jobs": "starting processes is slow; tests/commands/test_crossval.py compares the results",
    **{f"convert --{flag}": _FOREIGN for flag in _LAYOUT_FLAGS.split()},
    "convert --pattern": "it reads the path, which a pipe does not have",
    "info --methods": "it puts the history into words, and a replay has another history",
    "features --list": "it prints part of the help",
    "synergies --activations": "it is a second output",
    "synergies --report": "it is a second output",
    "select --report": "it is a second output",
    "select --threshold": "only --method activation takes it, which needs a study of many people",
    "select --within": "it is the code of `crossval --within`",
    "predict --save-model": "it is a second output",
    "train --board": "it fits many recipes, which takes seconds",
    "evaluate --compare": "it needs a study of many people; tests/commands/test_compare.py has one",
    "evaluate --markdown": "it is another layout of the same scores",
}


@dataclass(frozen=True)
class Step:
    usage: str
    # With "MODEL" and "FILES" for the arguments.
    flags: dict

    @property
    def command(self):
        return USAGES[self.usage].command


def simplest(name):
    """A pipeline that ends in this usage, with the first choice everywhere and no optional flags."""
    usage = USAGES[name]
    earlier = [step for names in usage.after for step in simplest(names.split()[0])]
    return [*earlier, Step(name, {flag: values[0] for flag, values in usage.always.items()})]


def _step(name):
    always, maybe = (
        {flag: st.sampled_from(values) for flag, values in flags.items()}
        for flags in (USAGES[name].always, USAGES[name].maybe)
    )
    return st.builds(Step, st.just(name), st.fixed_dictionaries(always, optional=maybe))


@st.composite
def _needed_steps(draw, name):
    earlier = [draw(_needed_steps(draw(st.sampled_from(names.split())))) for names in USAGES[name].after]
    steps = [step for part in earlier for step in part]
    return [*steps, draw(_step(name))]


@st.composite
def pipelines(draw, command):
    """The steps that a usage of this command needs, with others put in wherever a signal flows."""
    steps = draw(_needed_steps(draw(st.sampled_from([name for name in USAGES if USAGES[name].command == command]))))
    kinds = ("raw",) if any("MODEL" in step.flags for step in steps) else ("raw", "signal")
    free = [name for name, usage in USAGES.items() if usage.free in kinds]
    for name in draw(st.lists(st.sampled_from(free), max_size=3, unique=True)):
        signal_steps = sum(step.command in ("convert", "filter", "normalize", "segment") for step in steps[:-1])
        steps.insert(draw(st.integers(0, signal_steps)), draw(_step(name)))
    return steps
