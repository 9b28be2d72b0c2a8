"""From envelopes to each group's synergies, and the three tables of `emg synergies`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from emgcli import messages
from emgcli.cycles.groups import Key
from emgcli.cycles.stretching import Stretcher
from emgcli.errors import EmgError, UsageError
from emgcli.io.codec.cells import Cell
from emgcli.io.native.summaries import PART_COLUMN
from emgcli.io.native.synergy_tables import ACTIVATION_COLUMNS, REPORT_COLUMNS, WEIGHT_COLUMNS
from emgcli.stream.tags import check_groups, tag_headings
from emgcli.stream.types import Floats, Header, Stream
from emgcli.synergy.envelopes import Inspection, Piece, grouped_pieces
from emgcli.synergy.factorisation import Factors, factorise, matched, most_synergies, straight_from

_POOR_R2, _SLOW_VALUES = 0.6, 5_000_000


@dataclass(frozen=True)
class Group:
    pieces: list[Piece]
    chosen: Factors
    # R² and VAF, by each count that was tried.
    curve: dict[int, tuple[float, float]]


@dataclass(frozen=True)
class Synergies:
    """Each table is its heading and then its rows."""

    header: Header
    by: list[str]
    # None for a signal without segments.
    stretcher: Stretcher | None
    groups: dict[Key, Group]

    def weights(self) -> Iterator[list[Cell]]:
        yield [*WEIGHT_COLUMNS, *tag_headings(self.by, WEIGHT_COLUMNS)]
        for key, group in self.groups.items():
            for number, weights in enumerate(group.chosen.weights.tolist(), 1):
                for channel, weight in zip(self.header.columns, weights, strict=True):
                    yield [number, channel, weight, *key]

    def report(self) -> Iterator[list[Cell]]:
        yield [*REPORT_COLUMNS, *tag_headings(self.by, REPORT_COLUMNS)]
        for key, group in self.groups.items():
            for count, (r2, vaf) in group.curve.items():
                yield [count, r2, vaf, int(count == len(group.chosen.weights)), *key]

    def activations(self) -> Iterator[list[Cell]]:
        stretcher = self.stretcher
        own = ["recording", "segment"] if stretcher else ["recording"]
        own += ["percent" if stretcher and not stretcher.fixed else "time", *ACTIVATION_COLUMNS]
        parts: list[list[Cell]] = []
        if stretcher and stretcher.phase:
            own.append(PART_COLUMN)
            parts = stretcher.part_cells()
        yield [*own, *tag_headings([name for name in self.by if name != "recording"], own)]
        for key, group in self.groups.items():
            tags = [value for name, value in zip(self.by, key, strict=True) if name != "recording"]
            ends = np.cumsum([len(piece.places) for piece in group.pieces])
            for piece, curves in zip(group.pieces, np.split(group.chosen.activations, ends[:-1]), strict=True):
                source: list[Cell] = [piece.segment.recording.name]
                if stretcher:
                    source.append(piece.segment.number)
                places = piece.places.round(8).tolist()
                for number, curve in enumerate(curves.T, 1):
                    for at, (place, value) in enumerate(zip(places, curve.tolist(), strict=True)):
                        yield [*source, place, number, value, *(parts[at] if parts else ()), *tags]


def find_synergies(
    signal: Stream,
    *,
    count: int | None = None,
    vaf: float | None = None,
    by: Sequence[str] | None = None,
    points: int | None = None,
    phase: str | None = None,
    whole_curve: bool = False,
) -> Synergies:
    """The arguments are those of `emg synergies`. With `whole_curve`, every count is tried even if one is given."""
    header, by = signal.header, list(dict.fromkeys(by or ()))
    _check_flags(header, count, vaf)
    check_groups("--by", by, header)
    if (points or phase) and not header.segmented:
        raise EmgError("--points and --phase stretch segments, and the signal has none; put `emg segment` first")
    stretcher = Stretcher(header, points, phase) if header.segmented else None
    counts = [count] if count and not whole_curve else range(1, most_synergies(len(header.columns)) + 1)
    inspection, groups = Inspection(header), {}
    for key, pieces in grouped_pieces(signal, by, stretcher).items():
        name = ", ".join(f"{tag} {value or 'none'}" for tag, value in zip(by, key, strict=True))
        envelopes = inspection.joined(name, pieces)
        if envelopes.size > _SLOW_VALUES and not stretcher and header.rate > 100:
            messages.note(
                f"{len(envelopes)} samples take a while; for envelopes, `emg convert --resample 100` is enough"
            )
        fits = {each: factorise(envelopes, each) for each in counts}
        chosen = fits[count or _chosen_count(list(fits.values()), vaf, inspection, name)]
        _check_fit(chosen, inspection, name)
        chosen = _in_order_of_peaks(chosen, len(pieces) if stretcher else 1)
        groups[key] = Group(pieces, chosen, {each: (fit.r2, fit.vaf) for each, fit in fits.items()})
        found = "1 synergy" if len(chosen.weights) == 1 else f"{len(chosen.weights)} synergies"
        source = messages.counted(len(pieces), "cycle") if stretcher else messages.counted(len(envelopes), "sample")
        summary = f"{found} from {source}, with R2 {chosen.r2:.3f} and VAF {chosen.vaf:.3f}"
        messages.note(f"{name}: {summary}" if name else summary)
    inspection.tell()
    if len(groups) > 1:
        _note_unlike_numbers([group.chosen.weights for group in groups.values()])
    return Synergies(header, by, stretcher, groups)


def _check_flags(header: Header, count: int | None, vaf: float | None) -> None:
    if count and vaf is not None:
        raise UsageError("--count and --vaf are two ways to choose the number of synergies; give one of them")
    if vaf is not None and not 0 < vaf < 1:
        raise UsageError(f"--vaf is a share above 0 and below 1, as in 0.9 for 90%; not {vaf:g}")
    channels = len(header.columns)
    if channels < 2:
        raise EmgError(
            "synergies need several muscles, and the signal has 1 channel; "
            "`emg convert --join-channels` puts files side by side"
        )
    if count and count > (most := most_synergies(channels)):
        raise EmgError(
            f"--count {count} is too many for {channels} channels, since so many synergies would fit any signal; "
            f"the most is {most}"
        )


def _chosen_count(fits: list[Factors], vaf: float | None, inspection: Inspection, group: str) -> int:
    most = len(fits)
    if vaf is None:
        count = straight_from([fit.r2 for fit in fits])
        if most > 1 and count == most - 1:
            inspection.add(
                group,
                f"R2 is not yet straight at {most} synergies, the most for these channels, so the count of {count} is "
                "uncertain; choose it with --vaf or --count",
            )
        return count
    if not (enough := [count for count, fit in enumerate(fits, 1) if fit.vaf >= vaf]):
        inspection.add(group, f"no count reaches --vaf {vaf:g}, so this is the most for these channels, {most}")
    return min(enough, default=most)


def _check_fit(factors: Factors, inspection: Inspection, group: str) -> None:
    if factors.r2 < _POOR_R2:
        inspection.add(
            group,
            f"the synergies describe the signal poorly, as R2 is below {_POOR_R2}; "
            "check that it is smooth envelopes of a movement, or give a higher --count",
        )
    if not factors.activations.any(axis=0).all():
        inspection.add(group, "a synergy is never active, since fewer describe the signal fully; give a lower --count")


def _in_order_of_peaks(factors: Factors, cycles: int) -> Factors:
    mean_cycle: Floats = factors.activations.reshape(cycles, -1, len(factors.weights)).mean(axis=0)
    order = np.argsort(mean_cycle.argmax(axis=0), kind="stable")
    return replace(factors, activations=factors.activations[:, order], weights=factors.weights[order])


def _note_unlike_numbers(weights_of_groups: list[Floats]) -> None:
    if any(numbers != list(range(len(numbers))) for numbers in matched(weights_of_groups)):
        messages.note(
            "each group's synergies are numbered by their peaks, and here one number is not the same synergy in all "
            "groups; match them by their weights, as `emg plot` does, before you compare groups"
        )
