"""Start-up, throughput and memory, with LibEMG beside us: speed.py LIBEMG_PYTHON [PART...].

The signals are simulated. This process stays small, since a child's peak memory starts from its parent's.
"""

import sys
import time
from pathlib import Path
from statistics import median

import numpy as np
from harness import LIBEMG_SIDE, cost_of, in_scratch_folder, median_seconds, print_heading, print_row, quoted, run

LIBEMG = f"{quoted(Path(sys.argv[1]).absolute())} {LIBEMG_SIDE}"
PYTHON = quoted(Path(sys.executable))
OUR_SIDE = f"{PYTHON} {quoted(Path(__file__).resolve().with_name('our_side.py'))}"
STRIDES = "segment --method events --event strike"
SAME_VALUES = (
    "import numpy as np; theirs = np.hstack(list(np.load('theirs.npz').values()));"
    " print(np.allclose(np.load('ours.npz')['data'], theirs, rtol=1e-12, atol=0))"
)


def simulated(duration: str, flags: str = "") -> str:
    name = f"{duration}{flags.replace(' ', '')}.npz"
    if not Path(name).exists():
        run(f"emg record --sim --fast --duration {duration} {flags} | emg convert -o {name}")
    return name


def start() -> None:
    trial, minute = simulated("5s"), simulated("1min")
    run(f"emg features {minute} | emg train > plain.npz; emg convert {trial} -o trial.csv")
    run(f"emg filter --hp 10 {minute} | emg features | emg train > filtering.npz")
    commands = {
        "`segment`": f"emg segment {trial} -o out.npz",
        "`features`": f"emg features {trial} -o out.npz",
        "`predict`": f"emg predict plain.npz {trial}",
        "`features` from CSV": "emg features trial.csv -o out.npz",
    }
    filtering = {
        "`filter --hp 10`": f"emg filter --hp 10 {trial} -o out.npz",
        "`predict` with a filter in its recipe": f"emg predict filtering.npz {trial}",
    }
    commands |= filtering
    numpy, *ours = median_seconds([f"{PYTHON} -c 'import numpy'", *commands.values()], 31)
    for name, seconds in zip(commands, ours, strict=True):
        target = "3.5x" if name in filtering else "2x"
        print_row(f"{name} on a 5 s trial, over `import numpy` ({numpy:.3f} s)", f"{seconds / numpy:.2f}x", target)


def segment() -> None:
    commands = [f"emg {stage} {simulated('1h')} -o out.npz" for stage in ("segment", "convert")]
    ours, copy = median_seconds(commands, 9)
    print_row("`segment` of 1 h, over `convert`", f"{ours / copy:.1f}x ({ours:.2f} s against {copy:.2f} s)", "3x")


def computation(path: str, features: str) -> str:
    theirs = median(float(run(f"{LIBEMG} {path} 50 10 {features.upper()} theirs.npz").split()[-1]) for _ in range(3))
    ours = median(float(run(f"{OUR_SIDE} {path} {features}")) for _ in range(5))
    return f"{theirs / ours:.0f}x ({ours:.3f} s against {theirs:.2f} s)"


def bulk() -> None:
    hour = simulated("1h")
    commands = [f"emg features -f htd {hour} -o ours.npz", f"{LIBEMG} {hour} 50 10 HTD theirs.npz"]
    ours, theirs = median_seconds(commands, 5)
    if run(f'{PYTHON} -c "{SAME_VALUES}"').strip() != "True":
        raise SystemExit("our htd values differ from LibEMG's")
    figure = f"{theirs / ours:.0f}x ({ours:.2f} s against {theirs:.1f} s), same values"
    print_row("`htd` of 1 h, file to file, over LibEMG", figure, "15x")
    print_row("`htd` of 1 h, the computation", computation(hour, "htd"), "10x")
    print_row("`ls4` of 10 min, the computation", computation(simulated("10min"), "ls4"), "30x")
    print_row("LibEMG's peak memory for `htd` of 1 h", f"{cost_of(commands[1]).peak_megabytes:.0f} MB", "")


def memory() -> None:
    run(f"emg features {simulated('1min')} | emg train > plain.npz")
    stages = ["convert", "filter --hp 10", "segment", "features -f htd", "features", "predict plain.npz", "info"]
    for stage in stages:
        short, long = (cost_of(f"emg {stage} {simulated(length)} -o out") for length in ("1h", "10h"))
        figure = (
            f"{short.peak_megabytes:.0f} MB, {long.peak_megabytes:.0f} MB; {short.seconds:.1f} s, {long.seconds:.1f} s"
        )
        print_row(f"`{stage.removesuffix(' plain.npz')}` of 1 h and of 10 h", figure, "under 200 MB, flat; linear")


def dense() -> None:
    grid = simulated("5min", "--channels 64 --fs 2000")
    began = time.perf_counter()
    run(f"emg filter --hp 20 --lp 450 {grid} | emg features -f htd > out.npz")
    speed = 300 / (time.perf_counter() - began)
    print_row("5 min of 64 channels at 2 kHz through `filter \\| features -f htd`", f"{speed:.0f}x real time", "50x")


def strides() -> None:
    """16 channels at 2 kHz, with a stride every 1.2 s. All output is thrown away, so that no disk is timed."""
    for length, count in (("6min", 300), ("1h", 3000)):
        events = (f"{1.2 * n:.1f},strike\n{1.2 * n + 0.75:.2f},off\n" for n in range(count))
        Path("events.csv").write_text("time,event\n" + "".join(events))
        record = f"emg record --sim --fast --duration {length} --channels 16 --fs 2000"
        run(f"{record} | emg convert --event-file events.csv -o raw-{length}.npz")
        run(f"emg filter --hp 20 --envelope 6 raw-{length}.npz | emg {STRIDES} -o cut-{length}.npz")
    stages = [
        "filter --hp 20 --envelope 6 raw-{}.npz",
        f"{STRIDES} raw-{{}}.npz",
        "average --phase off cut-{}.npz",
        "average --each cut-{}.npz",
        "features -f rms,peak,iemg,cci:ch1/ch2 --whole --long cut-{}.npz",
        "features -f rms,peak,iemg,cci:ch1/ch2 --whole --per recording cut-{}.npz",
    ]
    costs = [[cost_of(f"emg {stage.format('1h')}") for stage in stages] for _ in range(3)]
    seconds = [median(cost.cpu_seconds for cost in column) for column in zip(*costs, strict=True)]
    for stage, each, long in zip(stages, seconds, costs[0], strict=True):
        short = cost_of(f"emg {stage.format('6min')}")
        figure = f"{each / seconds[0]:.1f}x ({each:.1f} s); {short.peak_megabytes:.0f} MB, {long.peak_megabytes:.0f} MB"
        what = f"`{stage.rpartition(' ')[0]}` of 3,000 strides, CPU time over `filter`; memory for 6 min and 1 h"
        print_row(what, figure, "3x; flat")


def gaps() -> None:
    """4,000 strides of one channel at 200 Hz, without and with a lost sample in each."""
    samples = np.arange(4000 * 200 + 1)
    Path("strikes.csv").write_text("time,event\n" + "".join(f"{second},strike\n" for second in range(4001)))
    for name, kept in (("whole", samples), ("gaps", samples[samples % 200 != 100])):
        np.savetxt(
            f"{name}.csv", np.column_stack([kept / 200, 2 + np.sin(kept)]), "%.3f", ",", header="time,a", comments=""
        )
        run(f"emg convert {name}.csv --event-file strikes.csv | emg {STRIDES} -o {name}.npz")
    without, with_gaps = median_seconds([f"emg average {name}.npz" for name in ("whole", "gaps")], 3)
    print_row(
        "`average` of 4,000 strides with a gap in each, over none",
        f"{with_gaps / without:.1f}x ({with_gaps:.1f} s)",
        "2x",
    )


def others() -> None:
    flags = "--gestures a,b,c,d,e,f,g --reps 999 --reaction 400ms"
    short, long = (cost_of(f"emg train {simulated(length, flags)} -o out.npz") for length in ("8min", "80min"))
    figure = f"{short.seconds:.1f} s, {long.seconds:.1f} s; {short.peak_megabytes:.0f} MB, {long.peak_megabytes:.0f} MB"
    print_row("`train` on a signal of 8 min and of 80 min", figure, "10 s; linear")
    short, long = (
        cost_of(f"emg predict out.npz --adapt --steady {simulated(length, flags)} -o out.csv")
        for length in ("8min", "3h")
    )
    figure = f"{short.seconds:.1f} s, {long.seconds:.1f} s; {short.peak_megabytes:.0f} MB, {long.peak_megabytes:.0f} MB"
    print_row("`predict --adapt --steady` of 8 min and of 3 h", figure, "flat")
    plain = f"emg predict out.npz {simulated('8min', flags + ' --seed 1')} -o out.csv"
    without, with_flags = median_seconds([plain, f"{plain} --adapt --steady"], 5)
    print_row(
        "`--adapt --steady` over plain `predict`, 8 min", f"{with_flags / without:.1f}x ({with_flags:.1f} s)", "4x"
    )
    print_row("`plot` of 1 h", f"{cost_of('emg plot -o out.png ' + simulated('1h')).seconds:.1f} s", "seconds")


PARTS = {part.__name__: part for part in (start, segment, bulk, memory, dense, strides, gaps, others)}

if __name__ == "__main__":
    print_heading()
    with in_scratch_folder():
        for name in sys.argv[2:] or PARTS:
            PARTS[name]()
