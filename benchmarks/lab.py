"""Laboratory analyses on public recordings: muscle synergies.

python benchmarks/lab.py DATA
"""

import csv
import io
import sys
import time
from pathlib import Path

import numpy as np
from harness import in_scratch_folder, print_heading, print_row, quoted, run
from scipy.optimize import linear_sum_assignment


def rows_of(text: str) -> list[dict[str, str]]:
    return list(csv.DictReader(io.StringIO(text)))


def synergies(lab: Path) -> None:
    """Each walker by a command of its own, against musclesyneRgies."""
    reference = rows_of((lab / "walkers-synergies.csv").read_text())
    people = sorted((lab / "walkers").glob("*.csv"))
    same_count, r2_errors, cosines, seconds = 0, [], [], 0.0
    for path in people:
        began = time.perf_counter()
        found = rows_of(run(f"emg synergies --fs 200 --report report.csv {quoted(path)}"))
        seconds += time.perf_counter() - began
        channels = list(dict.fromkeys(row["channel"] for row in found))
        weights = np.reshape([float(row["weight"]) for row in found], (-1, len(channels)))
        theirs = [row for row in reference if row["person"] == path.stem]
        expected = np.array([[float(row[channel]) for channel in channels] for row in theirs])
        (chosen,) = (row for row in rows_of(Path("report.csv").read_text()) if row["chosen"] == "1")
        same_count += len(weights) == len(expected)
        r2_errors.append(abs(float(chosen["r2"]) - float(theirs[0]["r2"])))
        similarity = weights @ expected.T / np.linalg.norm(expected, axis=1)
        cosines += similarity[linear_sum_assignment(similarity, maximize=True)].tolist()
    print_row("`walkers`: the count of synergies equals the reference", f"{same_count} of {len(people)}", "all")
    print_row("the same: largest difference in R²", f"{max(r2_errors):.4f}", "0.003")
    print_row("the same: least cosine of a synergy's weights", f"{min(cosines):.3f}", "0.97")
    print_row("the same: time for all, a command each", f"{seconds:.1f} s", "20 s")


def main() -> None:
    lab = Path(sys.argv[1]).resolve() / "lab"
    print_heading()
    with in_scratch_folder():
        synergies(lab)


if __name__ == "__main__":
    main()
