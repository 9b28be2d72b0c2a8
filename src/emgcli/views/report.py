"""The result of `evaluate` as text and as CSV."""

from emgcli.validate.metrics import Report
from emgcli.validate.regression import SCORES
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
_HEADINGS = {"accuracy": "accuracy", "balanced_accuracy": "balanced", "r2": "R²", "mae": "MAE", "rmse": "RMSE"}


def report_text(report: Report) -> str:
    if "groups" not in report:
        if "targets" in report:
            return _per_target(report)
        return "\n".join([_summary(report), _per_class(report), _confusion(report)])
    return "\n".join([_groups(report), *([_pivot(report)] if len(report["by"]) == 2 else [])])


def report_csv(report: Report) -> str:
    """A row for each group, or one for all."""
    regress = "targets" in report
    keys = ("n", *SCORES) if regress else _OVERALL
    rows = [
        [*group.get("group", {}).values(), *(group[key] for key in keys), *_details(group, report)]
        for group in report.get("groups", [report])
    ]
    details = [f"r2_{name}" for name in report["targets"]] if regress else [f"f1_{name}" for name in report["classes"]]
    return csv_table([[*report.get("by", []), *keys, *details], *rows])


def _per_target(report: Report) -> str:
    targets = report["targets"] | ({"mean": report} if len(report["targets"]) > 1 else {})
    rows = [[name, *(_figure(each, key) for key in SCORES), each["n"]] for name, each in targets.items()]
    return table([["target", *(_HEADINGS[key] for key in SCORES), "rows"], *rows])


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
    if report["wrong_commands_per_minute"] is not None:
        rows.append(["wrong commands per minute", report["wrong_commands_per_minute"]])
    if report["cues"]:
        rows.append([f"clean cues, of {report['cues']}", percent(report["clean_cues"])])
    if report["delay"] is not None:
        rows.append(["median delay", f"{report['delay']:.2f} s"])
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
    by, regress = report["by"], "targets" in report
    keys = SCORES if regress else ("accuracy", "balanced_accuracy")
    details = [f"R² {name}" for name in report["targets"]] if regress else [f"F1 {name}" for name in report["classes"]]
    rows = [
        [*group["group"].values(), group["n"], *(_figure(group, key) for key in keys), *_details(group, report)]
        for group in report["groups"]
    ]
    for method in report["means"]:
        across = next(column for column in by if column not in method["group"])
        for statistic, name in (("mean", "mean"), ("sd", "SD")):
            names = [method["group"].get(column, name if column == across else "") for column in by]
            rows.append([*names, "", *(_figure(method[statistic], key) for key in keys), *[""] * len(details)])
    return table([[*by, "rows", *(_HEADINGS[key] for key in keys), *details], *rows], left=len(by))


def _pivot(report: Report) -> str:
    key = "r2" if "targets" in report else "accuracy"
    cells = {tuple(group["group"].values()): _figure(group, key) for group in report["groups"]}
    down, across = (list(dict.fromkeys(names[side] for names in cells)) for side in (0, 1))
    rows = [[first, *(cells.get((first, second)) for second in across)] for first in down]
    return table([[_HEADINGS[key], *across], *rows])


def _figure(scores: Report, key: str) -> Cell:
    value = scores[key]
    if key not in SCORES:
        return percent(value)
    return None if value is None else f"{value:.3f}" if key == "r2" else f"{value:.4g}"


def _details(group: Report, report: Report) -> list[float | None]:
    """R² for each target, or F1 for each class."""
    if "targets" in report:
        return [group["targets"].get(name, {}).get("r2") for name in report["targets"]]
    return [each["f1"] if each["n"] else None for each in group["per_class"].values()]
