"""The result of `evaluate` as text, Markdown, CSV and JSON."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from emgcli import messages
from emgcli.stream.tags import tag_headings
from emgcli.validate.grouping import with_pooled_groups
from emgcli.validate.regression import SCORES
from emgcli.validate.scoring import ACCURACIES, Report
from emgcli.views.tables import Cell, csv_table, markdown_table, percent, table

_OVERALL = (
    "n",
    "accuracy",
    "balanced_accuracy",
    "rejection_rate",
    "accepted_accuracy",
    "false_activation_rate",
    "changes_per_minute",
)
_UNLABELLED = ("n", "seconds", "false_commands", "false_commands_per_hour")
_COMPARISON = ("score", "method", "versus", "n", "mean", "sd", "statistic", "p", "p_holm")
_HEADINGS = {"accuracy": "accuracy", "balanced_accuracy": "balanced", "r2": "R²", "mae": "MAE", "rmse": "RMSE"}
# What a wearer meets: each key's name, and how its value is written.
_COMMANDS = {
    "false_commands_per_hour": ("false commands per hour", "{:.1f}"),
    "clean_cues": ("clean cues", "{:.2%}"),
    "stuck_commands": ("commands that did not let go", "{}"),
    "repeated_commands": ("repeated commands", "{}"),
    "delay": ("median delay", "{:.2f} s"),
    "release_delay": ("median delay to let go", "{:.2f} s"),
    "wrong_commands_per_minute": ("wrong commands per minute", "{:.1f}"),
    "false_activation_rate_without_lag": ("false activations at rest, without lag", "{:.2%}"),
}
# The same for events, in their order in CSV.
_EVENTS = {
    "cues": ("cues", "{}"),
    "hits": ("hits", "{}"),
    "hit_rate": ("hit rate", "{:.2%}"),
    "misses": ("misses", "{}"),
    "wrong_events": ("wrong events", "{}"),
    "repeated_events": ("repeated events", "{}"),
    "delay": ("median delay", "{:.2f} s"),
    "false_events": ("false events", "{}"),
    "other_seconds": ("seconds without a cue", "{:.1f}"),
    "false_events_per_hour": ("false events per hour", "{:.1f}"),
}
_HEADINGS |= {key: name for key, (name, _) in _EVENTS.items()}


class _Table(NamedTuple):
    rows: list[list[Cell]]
    # How many columns hold names.
    left: int = 1
    # For rows that have none; only Markdown needs one.
    heading: str = ""


_Parts = list[_Table | str | None]


@dataclass(frozen=True)
class _Layout:
    """How one kind of report is shown."""

    # A key that only this kind has.
    mark: str
    # The text, without groups and with them.
    whole: Callable[[Report], _Parts]
    grouped: Callable[[Report], _Parts]
    # The columns of CSV. Then one for each name under the key `named_by`, with this prefix and a group's value for it.
    columns: tuple[str, ...]
    named_by: str
    prefix: str
    detail: Callable[[Report, str], float | None]


def formatted(report: Report, suffix: str) -> str:
    """As a file with this suffix holds it."""
    if suffix == ".json":
        return json.dumps(report) + "\n"
    report = with_pooled_groups(report)
    if suffix != ".csv":
        return _text(report, markdown=suffix == ".md")
    if omitted := _left_out(report):
        messages.note(omitted)
    return _csv(report)


def _text(report: Report, *, markdown: bool) -> str:
    def written(part: _Table | str) -> str:
        if isinstance(part, str):
            return part + "\n"
        if markdown:
            return markdown_table([[part.heading, ""], *part.rows] if part.heading else part.rows, left=part.left)
        return table(part.rows, left=part.left)

    if "comparison" in report:
        parts = _comparison(report["comparison"])
    else:
        parts = _layout(report).grouped(report) if "groups" in report else _layout(report).whole(report)
    return "\n".join(written(part) for part in [*parts, _left_out(report)] if part)


def _csv(report: Report) -> str:
    """A row for each group, or one for all. A comparison has one for each score of each method, and of each pair."""
    if comparison := report.get("comparison"):
        entries = [*comparison["methods"], *comparison["tests"]]
        return csv_table([_COMPARISON, *([entry.get(key) for key in _COMPARISON] for entry in entries)])
    layout = _layout(report)
    rows = [
        [*group.get("group", {}).values(), *(group[key] for key in layout.columns), *_details(group, report)]
        for group in report.get("groups", [report])
    ]
    columns = [*layout.columns, *(f"{layout.prefix}_{name}" for name in report[layout.named_by])]
    return csv_table([[*tag_headings(report.get("by", []), columns), *columns], *rows])


def _left_out(report: Report) -> str:
    skipped = report.get("skipped", {})
    sentences = []
    if seconds := skipped.get("seconds_in_input"):
        sentences.append(
            f"Left out of the predictions: the first {seconds:.3g} s of each cue. `crossval --skip 0` tests that too."
        )
    if skipped.get("rows"):
        more = " more" if sentences else ""
        sentences.append(
            f"Left out by --skip: {skipped['rows']}{more} rows, in the first {skipped['seconds']:.3g} s of each cue."
        )
    if trimmed := report.get("trimmed"):
        sentences.append(
            f"Trimmed: {trimmed['seconds']:.1f} s at the quiet start or end of cues, in "
            f"{messages.counted(trimmed['recordings'], 'recording')}, are labelled as rest. `crossval --no-trim` keeps "
            "the labels as they are."
        )
    return "\n".join(sentences)


def _per_target(report: Report) -> _Table:
    targets = report["targets"] | ({"mean": report} if len(report["targets"]) > 1 else {})
    rows = [[name, *(_figure(each[key], key) for key in SCORES), each["n"]] for name, each in targets.items()]
    return _Table([["target", *(_HEADINGS[key] for key in SCORES), "rows"], *rows])


def _command_figure(scores: Report, key: str) -> str | None:
    return None if scores[key] is None else _COMMANDS[key][1].format(scores[key])


def _commands(report: Report) -> _Table | None:
    rows: list[list[Cell]] = [
        [f"{name}, of {report['cues']}" if key == "clean_cues" else name, _command_figure(report, key)]
        for key, (name, _) in _COMMANDS.items()
        if report[key] is not None and (report[key] or key not in ("stuck_commands", "repeated_commands"))
    ]
    return _Table(rows, heading="commands") if rows else None


def _commands_by_group(report: Report) -> _Table | None:
    groups, by = report["groups"], report["by"]
    if {"label", "predicted"} & set(by):  # those cut the cues apart
        return None
    keys = ["clean_cues", "delay", "wrong_commands_per_minute"] if any(each["cues"] for each in groups) else []
    if report["false_commands_per_hour"] is not None:
        keys.append("false_commands_per_hour")
    rows = [[*group["group"].values(), *(_command_figure(group, key) for key in keys)] for group in groups]
    return _Table([[*by, *(_COMMANDS[key][0] for key in keys)], *rows], len(by)) if keys else None


def _unlabelled(report: Report) -> _Table:
    def figures(group: Report) -> list[Cell]:
        rate = _command_figure(group, "false_commands_per_hour")
        return [rate, group["false_commands"], f"{group['seconds']:.1f}", *_details(group, report)]

    names = ["false commands per hour", "false commands", "seconds", *(f"of {name}" for name in report["commands"])]
    if "groups" not in report:
        return _Table([[*row] for row in zip(names, figures(report), strict=True)], heading="commands")
    rows = [[*group["group"].values(), *figures(group)] for group in report["groups"]]
    return _Table([[*report["by"], *names], *rows], len(report["by"]))


def _events(report: Report) -> _Table:
    keys = list(_EVENTS) if report["cues"] else list(_EVENTS)[-3:]
    if "groups" not in report:
        return _Table([[_HEADINGS[key], _figure(report[key], key)] for key in keys], heading="events")
    keys = [key for key in keys if key not in ("hits", "other_seconds")]
    rows = [[*group["group"].values(), *(_figure(group[key], key) for key in keys)] for group in report["groups"]]
    heading = [*report["by"], *(_HEADINGS[key].replace(" events", "") for key in keys)]
    return _Table([heading, *rows, *_means(report, keys)], len(report["by"]))


def _event_confusion(report: Report) -> _Table | None:
    if not report["classes"]:
        return None
    classes, each = report["classes"], report["per_class"]
    rows = [
        [name, *counts, each[name]["misses"], f"{each[name]['hits']} of {each[name]['cues']}"]
        for name, counts in zip(classes, report["confusion"], strict=True)
        if each[name]["cues"]
    ]
    false = ["(no cue)", *(each[name]["false_events"] for name in classes), "", ""]
    table = [["cue \\ event", *classes, "(missed)", "hits"], *rows, false]
    return _Table(table if rows else [row[:-2] for row in table])


def _summary(report: Report) -> _Table:
    rows: list[list[Cell]] = [
        ["rows", report["n"]],
        ["accuracy", percent(report["accuracy"])],
        ["balanced accuracy", percent(report["balanced_accuracy"])],
        ["rejection rate", percent(report["rejection_rate"])],
    ]
    if report["rejection_rate"]:
        rows.append(["accuracy when not rejected", percent(report["accepted_accuracy"])])
    if report["false_activation_rate"] is not None:
        name = "rest rows with a gesture, lag included" if report["cues"] else "false activations at rest"
        rows.append([name, percent(report["false_activation_rate"])])
    if report["changes_per_minute"] is not None:
        rows.append(["decision changes per minute", f"{report['changes_per_minute']:.1f}"])
    return _Table(rows, heading="scores")


def _per_class(report: Report) -> _Table:
    rows = [
        [name, each["precision"], each["recall"], each["f1"], each["n"]] for name, each in report["per_class"].items()
    ]
    return _Table([["class", "precision", "recall", "F1", "rows"], *rows])


def _confusion(report: Report) -> _Table:
    rejects = bool(report["rejection_rate"])
    rows = [
        [name, *counts, report["per_class"][name]["rejected"]] if rejects else [name, *counts]
        for name, counts in zip(report["classes"], report["confusion"], strict=True)
    ]
    return _Table([["label \\ predicted", *report["classes"], *(["(rejected)"] if rejects else [])], *rows])


def _groups(report: Report, keys: tuple[str, ...], detail: str) -> _Table:
    by, details = report["by"], [f"{detail} {name}" for name in report[_layout(report).named_by]]
    rows = [
        [*group["group"].values(), group["n"], *(_figure(group[key], key) for key in keys), *_details(group, report)]
        for group in report["groups"]
    ]
    rows += _means(report, ["n", *keys, *details])
    return _Table([[*by, "rows", *(_HEADINGS[key] for key in keys), *details], *rows], len(by))


def _means(report: Report, keys: list[str]) -> list[list[Cell]]:
    """Each method's mean and SD, with a blank for a key that has none."""
    by, rows = report["by"], []
    for method in report["means"]:
        across = next(column for column in by if column not in method["group"])
        for scores, name in ((method["mean"], "mean"), (method["sd"], "SD")):
            names = [method["group"].get(column, name if column == across else "") for column in by]
            rows.append([*names, *(_figure(scores[key], key) if key in scores else "" for key in keys)])
    return rows


def _pivot(report: Report, key: str) -> _Table | None:
    if len(report["by"]) != 2:
        return None
    cells = {tuple(group["group"].values()): _figure(group[key], key) for group in report["groups"]}
    down, across = (list(dict.fromkeys(names[side] for names in cells)) for side in (0, 1))
    rows = [[first, *(cells.get((first, second)) for second in across)] for first in down]
    return _Table([[_HEADINGS[key], *across], *rows])


def _comparison(comparison: Report) -> _Parts:
    def spread(entry: Report) -> str:
        return " ± ".join(_figure(entry[key], entry["score"]) or "-" for key in ("mean", "sd"))

    def p_value(p: float | None) -> Cell:
        return None if p is None else f"{p:.4f}" if p >= 1e-4 else f"{p:.1e}"

    over = comparison["over"]
    headings = dict.fromkeys(_HEADINGS[entry["score"]] for entry in comparison["methods"])
    methods: dict[str, list[Cell]] = {}
    for entry in comparison["methods"]:
        methods.setdefault(entry["method"], [entry["method"], entry["n"]]).append(spread(entry))
    means = _Table([["method", "n", *headings], *methods.values()])
    caption = f"Mean ± SD over each {over}."
    if not comparison["tests"]:
        return [means, caption]
    rows = [
        [
            *(_HEADINGS[test["score"]], test["method"], test["versus"], test["n"], spread(test)),
            None if test["statistic"] is None else f"{test['statistic']:g}",
            *map(p_value, (test["p"], test["p_holm"])),
        ]
        for test in comparison["tests"]
    ]
    return [
        means,
        _Table([["score", "method", "versus", "n", "difference", "W", "p", "p (Holm)"], *rows], 3),
        f"{caption} Two-sided Wilcoxon signed-rank tests, with Holm's correction within each score.",
    ]


def _figure(value: float | None, key: str) -> str | None:
    if key in _EVENTS:
        return None if value is None else _EVENTS[key][1].format(value)
    if key not in SCORES:
        return percent(value)
    return None if value is None else f"{value:.3f}" if key == "r2" else f"{value:.4g}"


def _details(group: Report, report: Report) -> list[float | None]:
    layout = _layout(report)
    return [layout.detail(group, name) for name in report[layout.named_by]]


def _layout(report: Report) -> _Layout:
    return next(layout for layout in _LAYOUTS if layout.mark in report)


_LAYOUTS = (
    _Layout(
        mark="accuracy",
        whole=lambda report: [_commands(report), _summary(report), _per_class(report), _confusion(report)],
        grouped=lambda report: [
            _groups(report, ACCURACIES, "F1"),
            _pivot(report, "accuracy"),
            _commands_by_group(report),
        ],
        columns=_OVERALL,
        named_by="classes",
        prefix="f1",
        detail=lambda group, name: group["per_class"][name]["f1"] if group["per_class"][name]["n"] else None,
    ),
    _Layout(
        mark="commands",
        whole=lambda report: [_unlabelled(report)],
        grouped=lambda report: [_unlabelled(report)],
        columns=_UNLABELLED,
        named_by="commands",
        prefix="n",
        detail=lambda group, name: group["commands"].get(name, 0),
    ),
    _Layout(
        mark="hits",
        whole=lambda report: [_events(report), _event_confusion(report)],
        # A confusion matrix would pool what is compared.
        grouped=lambda report: [_events(report)],
        columns=tuple(_EVENTS),
        named_by="classes",
        prefix="hits",
        detail=lambda group, name: group["per_class"][name]["hits"],
    ),
    _Layout(
        mark="targets",
        whole=lambda report: [_per_target(report)],
        grouped=lambda report: [_groups(report, SCORES, "R²"), _pivot(report, "r2")],
        columns=("n", *SCORES),
        named_by="targets",
        prefix="r2",
        detail=lambda group, name: group["targets"].get(name, {}).get("r2"),
    ),
)
