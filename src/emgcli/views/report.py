"""The result of `evaluate` as text and as CSV."""

from emgcli.validate.metrics import Report
from emgcli.views.tables import Cell, csv_table, percent, table

_OVERALL = (
    "n",
    "accuracy",
    "balanced_accuracy",
    "rejection_rate",
    "accepted_accuracy",
    "false_activation_rate",
    "changes_per_minute",
)


def report_text(report: Report) -> str:
    if "groups" not in report:
        return "\n".join([_summary(report), _per_class(report), _confusion(report)])
    return "\n".join([_groups(report), *([_pivot(report)] if len(report["by"]) == 2 else [])])


def report_csv(report: Report) -> str:
    """A row for each group, or one for all."""
    by, classes = report.get("by", []), report["classes"]
    rows = [
        [*group.get("group", {}).values(), *(group[key] for key in _OVERALL), *_f1_scores(group)]
        for group in report.get("groups", [report])
    ]
    return csv_table([[*by, *_OVERALL, *(f"f1_{name}" for name in classes)], *rows])


def _summary(report: Report) -> str:
    rows: list[list[Cell]] = [
        ["rows", report["n"]],
        ["accuracy", percent(report["accuracy"])],
        ["balanced accuracy", percent(report["balanced_accuracy"])],
        ["rejection rate", percent(report["rejection_rate"])],
    ]
    if report["rejection_rate"]:
        rows.append(["accuracy when not rejected", percent(report["accepted_accuracy"])])
    if report["false_activation_rate"] is not None:
        rows.append(["false activations at rest", percent(report["false_activation_rate"])])
    if report["changes_per_minute"] is not None:
        rows.append(["decision changes per minute", report["changes_per_minute"]])
    return table(rows, decimals=1)


def _per_class(report: Report) -> str:
    rows = [
        [name, each["precision"], each["recall"], each["f1"], each["n"]] for name, each in report["per_class"].items()
    ]
    return table([["class", "precision", "recall", "F1", "rows"], *rows])


def _confusion(report: Report) -> str:
    rejects = bool(report["rejection_rate"])
    rows = [
        [name, *counts, report["per_class"][name]["rejected"]] if rejects else [name, *counts]
        for name, counts in zip(report["classes"], report["confusion"], strict=True)
    ]
    return table([["label \\ predicted", *report["classes"], *(["(rejected)"] if rejects else [])], *rows])


def _groups(report: Report) -> str:
    by, groups = report["by"], report["groups"]
    keys = ("accuracy", "balanced_accuracy")
    rows = [
        [*group["group"].values(), group["n"], *(percent(group[key]) for key in keys), *_f1_scores(group)]
        for group in groups
    ]
    for method in report["means"]:
        across = next(column for column in by if column not in method["group"])
        for statistic, name in (("mean", "mean"), ("sd", "SD")):
            names = [method["group"].get(column, name if column == across else "") for column in by]
            figures = [percent(method[statistic][key]) for key in keys]
            rows.append([*names, "", *figures, *[""] * len(report["classes"])])
    heading = [*by, "rows", "accuracy", "balanced", *(f"F1 {name}" for name in report["classes"])]
    return table([heading, *rows], left=len(by))


def _pivot(report: Report) -> str:
    accuracy = {tuple(group["group"].values()): group["accuracy"] for group in report["groups"]}
    down, across = (list(dict.fromkeys(key[side] for key in accuracy)) for side in (0, 1))
    rows = [[first, *(percent(accuracy.get((first, second))) for second in across)] for first in down]
    return table([["accuracy", *across], *rows])


def _f1_scores(report: Report) -> list[float | None]:
    return [each["f1"] if each["n"] else None for each in report["per_class"].values()]
