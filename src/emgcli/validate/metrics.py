"""Scoring a stream of predictions, as a whole and by group, in constant memory."""

from collections.abc import Collection, Sequence

from emgcli import messages
from emgcli.errors import EmgError
from emgcli.learn.table import settled_rows
from emgcli.stream.types import Block, Stream
from emgcli.times import Time, TimeLike
from emgcli.validate.comparison import comparison, paired_column
from emgcli.validate.grouping import COMPARED, POOLED, SOURCE, Sources, means_by_method, parts_by
from emgcli.validate.scoring import Report, Scoring, Tally, no_truth, scoring_for


def evaluate(
    predictions: Stream,
    *,
    by: Sequence[str] | None = None,
    skip: TimeLike | None = None,
    rest: Collection[str] | None = None,
    compare: bool = False,
) -> Report:
    """Score predictions; the arguments and the result are those of `emg evaluate --json`."""
    header, tags = predictions.header, predictions.header.tag_names
    pool = by is not None and not by
    compared = [] if pool else [name for name in COMPARED if name in tags]
    over = paired_column(by or (), tags) if compare else None
    columns = _columns(by, compared, over)
    by_file = SOURCE in columns and SOURCE not in tags
    if by_file:
        columns.remove(SOURCE)

    scoring = scoring_for(header, Time.parse(skip or 0), rest)
    scoring.check_columns(columns)
    sources = Sources()
    tallies = _counted(predictions, scoring, columns, sources, need_truth=compare)
    report = tallies.scoring.report(tallies.overall, tallies.rows)
    if "awake" in header.columns and report.get("cues"):
        messages.warn(
            "the wake gesture, and each cue that came while asleep, count as missed; "
            "to score the gestures themselves, predict without --wake"
        )

    # Whether such files are methods or sessions cannot be known, so both scores are given.
    ambiguous = sources.share_names and not (pool or by_file)
    if by_file or ambiguous:
        columns = [SOURCE, *columns]
        report |= {"by": columns} | tallies.report_groups(tallies.groups, columns, report)
    elif columns:
        report |= {"by": columns} | tallies.report_groups(tallies.pooled(), columns, report)
    if over:
        report["comparison"] = comparison(report["groups"], over, tallies.scoring.scores(report["groups"]))
    if ambiguous and over:
        messages.note('the inputs have recordings of the same name, so each file is a method; --by "" pools them')
    elif ambiguous:
        pooled = {(POOLED, *key): tally for key, tally in tallies.pooled().items()}
        report["pooled"] = tallies.report_groups(pooled, columns, report)
        messages.note(
            "the inputs have recordings of the same name, so they are scored both ways: each file, for methods, and "
            f'pooled, for sessions; to get one way only, give --by {",".join(columns)} or --by ""'
        )
    if mixed := [name for name in compared if name not in columns]:
        messages.warn(f"each score pools every {mixed[0]}; to keep them apart, give --by {','.join(mixed + columns)}")
    return report


def _columns(by: Sequence[str] | None, compared: list[str], over: str | None) -> list[str]:
    """Those to group by. What a comparison pairs by comes last."""
    if over:
        return [*dict.fromkeys(name for name in [*compared, *(by or ())] if name != over), over]
    return list(dict.fromkeys(compared if by is None else by))


class _Tallies:
    """One for all the rows, and one for each group of each source."""

    def __init__(self, scoring: Scoring, by: list[str]) -> None:
        self.scoring, self._by = scoring, by
        self.overall = scoring.new_tally()
        self.groups: dict[tuple[str, ...], Tally] = {}
        # With those that are skipped.
        self.rows = 0

    def add(self, source: str, rows: Block) -> None:
        self.rows += len(rows)
        self._add_to(self.overall, rows)
        for key, part in parts_by(rows, self._by):
            if (source, *key) not in self.groups:
                self.groups[source, *key] = self.scoring.new_tally()
            self._add_to(self.groups[source, *key], part)

    def _add_to(self, tally: Tally, rows: Block) -> None:
        assert rows.times is not None
        tally.add(rows, settled_rows(rows.times, self.scoring.skip_seconds))

    def pooled(self) -> dict[tuple[str, ...], Tally]:
        """The groups, each over all sources."""
        merged = {key[1:]: self.scoring.new_tally() for key in self.groups}
        for key, tally in self.groups.items():
            merged[key[1:]].merge(tally)
        return merged

    def report_groups(self, tallies: dict[tuple[str, ...], Tally], by: list[str], overall: Report) -> Report:
        groups = [
            {"group": dict(zip(by, key, strict=True))} | tally.report(overall.get("classes", []))
            for key, tally in tallies.items()
            if tally.rows
        ]
        return {"groups": groups, "means": means_by_method(groups, by, self.scoring.scores(groups))}


def _counted(predictions: Stream, scoring: Scoring, by: list[str], sources: Sources, *, need_truth: bool) -> _Tallies:
    """The tallies of the rows that have a label or a target; or, if none has, of what can be counted without."""
    scored, left_out = _Tallies(scoring, by), 0
    fallback = None if need_truth else scoring.without_truth()
    unscored = fallback and _Tallies(fallback, by)
    for rows in scoring.prepared(predictions.blocks):
        source, has_truth = sources.of(rows), scoring.has_truth(rows)
        left_out += int((~has_truth).sum())
        if has_truth.any():
            scored.add(source, rows[has_truth])
        elif unscored and not scored.rows:
            unscored.add(source, rows)
    if not scored.rows:
        if unscored and unscored.rows:
            return unscored
        raise no_truth(predictions.header.regression)
    if not scored.overall.rows:
        raise EmgError(
            f"--skip {scoring.skip} leaves no rows, because every row starts less than that time after a label change"
        )
    if left_out:
        messages.note(f"left out {messages.counted(left_out, 'row')} without a {scoring.TRUTH}")
    return scored
