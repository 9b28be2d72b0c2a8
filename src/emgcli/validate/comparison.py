"""Methods compared as a paper does: the mean and SD over subjects, and a paired test between each two."""

import math
import warnings
from collections.abc import Sequence
from itertools import combinations
from statistics import fmean, stdev
from typing import Any

from emgcli import messages
from emgcli.errors import EmgError
from emgcli.validate.grouping import COMPARED, SOURCE

SUBJECT = "subject"
# With fewer pairs, the two-sided test cannot reach 0.05.
_LEAST_PAIRS = 6
# Differences that are within this share of the largest score of each other differ only by rounding.
_ROUNDING = 1e-10


def paired_column(by: Sequence[str], tag_names: Sequence[str]) -> str:
    """The column over whose values the methods are compared."""
    others = [name for name in by if name not in (SOURCE, *COMPARED)]
    if others and SUBJECT not in by:
        return others[-1]
    if SUBJECT not in tag_names:
        raise EmgError(
            "--compare pairs the methods by subject, and the predictions have no such column; "
            "set it with `emg convert --tag subject=NAME`, or name another, as in --by recording"
        )
    return SUBJECT


def scores_by_method(groups: list[dict[str, Any]], over: str, score: str) -> dict[tuple[str, ...], dict[str, Any]]:
    """For each method, its score at each value of the column `over`. The other columns name the method."""
    methods: dict[tuple[str, ...], dict[str, Any]] = {}
    for group in groups:
        method = tuple(value for column, value in group["group"].items() if column != over)
        methods.setdefault(method, {})[group["group"].get(over, "")] = group[score]
    return methods


def comparison(groups: list[dict[str, Any]], over: str, scores: Sequence[str]) -> dict[str, Any]:
    units = {group["group"][over] for group in groups}
    if "" in units:
        raise EmgError(
            f"some rows have no {over}, so they cannot be paired; set it with `emg convert --tag {over}=...`"
        )
    if len(units) < 2:
        raise EmgError(
            f"--compare needs two or more values of {over}, and there is only {units.pop()}; try another --by"
        )
    methods: list[dict[str, Any]] = []
    tests: list[dict[str, Any]] = []
    for score in scores:
        known = {
            ", ".join(method) or "all": {unit: value for unit, value in values.items() if value is not None}
            for method, values in scores_by_method(groups, over, score).items()
        }
        methods += [{"score": score, "method": name} | _spread(list(each.values())) for name, each in known.items()]
        family: list[dict[str, Any]] = [
            {"score": score, "method": one, "versus": other} | _paired_test(known[one], known[other])
            for one, other in combinations(known, 2)
        ]
        for test, adjusted in zip(family, holm([test["p"] for test in family]), strict=True):
            test["p_holm"] = adjusted
        tests += family
    if not tests:
        messages.note(f"there is one method, so nothing to test; if a column names the methods, give --by NAME,{over}")
    elif (fewest := min(test["n"] for test in tests)) < len(units):
        messages.warn(
            f"not every method has every {over}: each test uses only the values that both methods have, as few as "
            f"{fewest} of {len(units)}, and the means cover different values"
        )
    elif fewest < _LEAST_PAIRS:
        messages.note(f"with {fewest} pairs no p can fall below 0.05; that needs {_LEAST_PAIRS} or more pairs")
    return {"over": over, "methods": methods, "tests": tests}


def holm(p_values: Sequence[float | None]) -> list[float | None]:
    """Holm's step-down correction. A test that could not be made does not count."""
    ranked = sorted((p, at) for at, p in enumerate(p_values) if p is not None)
    adjusted: list[float | None] = [None] * len(p_values)
    highest = 0.0
    for rank, (p, at) in enumerate(ranked):
        adjusted[at] = highest = min(max(highest, (len(ranked) - rank) * p), 1.0)
    return adjusted


def _spread(values: list[float]) -> dict[str, Any]:
    return {"n": len(values), "mean": fmean(values) if values else None, "sd": stdev(values) if values[1:] else None}


def _paired_test(one: dict[str, float], other: dict[str, float]) -> dict[str, Any]:
    """The mean and SD are those of the differences."""
    from scipy.stats import wilcoxon

    pairs = [(value, other[unit]) for unit, value in one.items() if unit in other]
    differences = [first - second for first, second in pairs]
    tied = with_ties(differences, _ROUNDING * max((abs(score) for pair in pairs for score in pair), default=0))
    if not any(tied):  # SciPy's answer to this depends on its version
        return _spread(differences) | {"statistic": 0.0 if pairs else None, "p": 1.0 if pairs else None}
    with warnings.catch_warnings(action="ignore"):
        result = wilcoxon(tied)
    return _spread(differences) | {"statistic": float(result.statistic), "p": float(result.pvalue)}


def with_ties(differences: Sequence[float], tolerance: float) -> list[float]:
    """Sizes within `tolerance` of each other, or of 0, become equal. Otherwise 0.7 - 0.65 ranks below 0.9 - 0.85."""
    tied: dict[float, float] = {}
    level = 0.0
    for size in sorted(map(abs, differences)):
        if size - level > tolerance:
            level = size
        tied[size] = level
    return [math.copysign(tied[abs(each)], each) for each in differences]
