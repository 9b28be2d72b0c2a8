"""Compiling an exported model.h in the current folder, and running it: on the host, under QEMU and under simavr."""

import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import emgcli
from emgcli.firmware.boards import BOARDS, Needs
from emgcli.firmware.header import program_of
from emgcli.learn.control.decisions import PredictOptions
from emgcli.stream.stages import whole_recordings

HERE = Path(__file__).parent
EXAMPLES = HERE.parent.parent / "examples"
WARNINGS = "-Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wdouble-promotion -Wundef -Werror"
SANITIZED = "gcc -std=c99 -fsanitize=address,undefined,float-divide-by-zero -fno-sanitize-recover=all"
CORTEX = {"m4": "-mcpu=cortex-m4 -mfloat-abi=hard -mfpu=fpv4-sp-d16", "m0": "-mcpu=cortex-m0plus"}
# The simulator's library can be installed without libelf, which it must be linked with.
SIMULATOR_HEADERS = (Path("/usr/include/simavr/sim_avr.h"), Path("/usr/include/libelf.h"))
HAS_AVR = all(map(shutil.which, ("make", "cc", "avr-g++"))) and all(path.exists() for path in SIMULATOR_HEADERS)
HAS_ARM = all(map(shutil.which, ("arm-none-eabi-gcc", "qemu-system-arm")))


@dataclass
class Run:
    # Rows x (decision, confidence, strength, event, awake), or x targets.
    rows: np.ndarray
    # Of an ARM, instructions; of an AVR, cycles.
    work: float = 0
    flash: int = 0
    # With the stack.
    ram: int = 0


def call(line, *more):
    done = subprocess.run([*line.split(), *map(str, more)], capture_output=True, text=True, stdin=subprocess.DEVNULL)
    assert done.returncode == 0, done.stderr[-3000:]
    return done.stdout


def samples_of(path):
    """A sample that is no number resets the state, so one stands between recordings."""
    parts = [block.data for block in whole_recordings(emgcli.read(path).blocks)]
    return np.concatenate([each for part in parts for each in (np.full_like(part[:1], np.nan), part)][1:])


def predicted(model, path, **flags):
    """The rows of `emg predict`, as the C gives them."""
    if not hasattr(model, "classes"):
        return np.concatenate([block.data for block in emgcli.predict(model, emgcli.read(path)).blocks])
    strength = hasattr(model, "class_info") and model.class_info.level is not None
    stream = emgcli.predict(model, emgcli.read(path), strength=strength, **flags)
    blocks = list(stream.blocks)
    names, numbers = (np.concatenate([getattr(block, key) for block in blocks]) for key in ("predicted", "data"))
    decisions = [model.classes.index(name) if name else -1 for name in names.tolist()]
    columns = dict(zip(stream.header.columns, numbers.T, strict=True))
    more = (columns.get(key, np.zeros(len(names))) for key in ("confidence", "strength", "event", "awake"))
    return np.column_stack([decisions, *more])


def equal_rows(model, found, expected):
    """The same decision, with its numbers within 0.01; or each value within 0.1% of its range."""
    found = found.reshape(expected.shape)
    within = 0.01 if hasattr(model, "classes") else 1e-3 * np.ptp(model.target_range, axis=0)
    return (np.abs(found - expected) <= within).all(axis=1)


def on_host(samples, compiler=SANITIZED):
    samples.astype(np.float32).tofile("signal.bin")
    call(f"{compiler} {WARNINGS} -I. -o rows", HERE / "rows.c", "-lm")
    return Run(ram=int(call("./rows").split()[2]), rows=np.fromfile("rows.bin", np.float32))


def sizes(tool, path):
    """Of flash, and of the variables."""
    text, data, bss = map(int, call(f"{tool}-size", path).splitlines()[1].split()[:3])
    return text + data, data + bss


def on_cortex(samples, core="m4"):
    """QEMU's board has a Cortex-M4, which also runs the code for an M0+."""
    samples.astype(np.float32).tofile("signal.bin")
    compiler = f"arm-none-eabi-gcc -Os -mthumb {CORTEX[core]} {WARNINGS} -I."
    call(f"{compiler} --specs=nano.specs -nostartfiles -Wl,-emain,--gc-sections -o bare.elf", HERE / "bare.c", "-lm")
    call(
        f"{compiler} --specs=rdimon.specs -Wl,--section-start=.vectors=0,-uvectors -o rows.elf", HERE / "rows.c", "-lm"
    )
    output = call("qemu-system-arm -M mps2-an386 -nographic -semihosting -icount shift=0 -kernel rows.elf")
    ticks, stack, state = map(int, output.split())
    return Run(np.fromfile("rows.bin", np.float32), 40 * ticks, sizes("arm-none-eabi", "bare.elf")[0], state + stack)


def on_bench(build, *arguments):
    """The (milliseconds, what, value) of each thing that the firmware did."""
    call("make -s -C", EXAMPLES / "arduino", f"BUILD={build}", "bench")
    lines = (line.split() for line in call(f"{build}/bench", *arguments).splitlines() if line[:1].isdigit())
    return [(int(time) / 1000, what, int(value)) for time, what, value in lines]


def on_mega(samples, build):
    Path("signal.h").write_text(",".join(f"{value:e}" for value in samples.ravel()))
    call("avr-gcc -std=gnu99 -Os -mmcu=atmega2560 -Wall -Wextra -Werror -I. -o bare.elf", HERE / "bare.c", "-lm")
    events = on_bench(build, "--mega", "", "bare.elf", 600_000)
    edges = np.array([time for time, what, _ in events if what == "pin2"])[-2 * len(samples) :]
    rows = np.frombuffer(bytes(value for _, what, value in events if what == "byte"), np.float32)
    flash, variables = sizes("avr", "bare.elf")
    return Run(rows, 16_000 * (edges[1::2] - edges[::2]).sum(), flash - 4 * samples.size, variables + events[-2][2])


def estimate(model, board, **flags):
    return Needs.of(program_of(model, PredictOptions(**flags)), model.outputs, BOARDS[board])


def as_counts(train, test, seconds, relabel):
    """Two recordings as a 10-bit converter would give them: train.npz, and the start of the other as one stretch."""
    blocks = list(whole_recordings(train.blocks))
    every = np.concatenate([block.data for block in blocks])
    centre, fs = every.mean(axis=0), train.header.rate
    gain = 400 / np.abs(every - centre).max(axis=0)

    def counts(block):
        return np.clip(np.rint((block.data - centre) * gain + 512), 0, 1023)

    parts = (
        emgcli.from_array(counts(each), fs, labels=[relabel.get(x, x) for x in each.labels], name=f"r{at}")
        for at, each in enumerate(blocks)
    )
    emgcli.write(emgcli.join(*parts), "train.npz")
    played = np.concatenate([counts(block) for block in whole_recordings(test.blocks)])[: round(seconds * fs)]
    emgcli.write(emgcli.from_array(played, fs), "played.npz")


@dataclass
class Hand:
    # What it printed for each row, and when, in milliseconds.
    names: list[str]
    times: np.ndarray
    # When each pulse began, and its angle.
    pulses: np.ndarray
    wrist_pulses: np.ndarray
    # When each sample was read.
    readings: np.ndarray
    load: float
    flash: int
    ram: int


def hand_on_uno(path, build, mode="LATCH", change=("", "")):
    """Plays a recording to the analogue inputs of examples/hand, built with model.h."""
    stream = emgcli.read(path)
    samples = np.concatenate([block.data for block in stream.blocks])
    np.savetxt("counts.txt", samples, "%d", ",")
    Path("hand.ino").write_text((EXAMPLES / "hand" / "hand.ino").read_text().replace(*change))
    firmware, makefile = Path(build, "hand.elf"), EXAMPLES / "arduino" / "Makefile"
    firmware.unlink(missing_ok=True)
    call("make -s -f", makefile, f"BUILD={build}", f"SKETCH_FLAGS=-DMODE={mode}", firmware)
    length = round(1010 * len(samples) / stream.header.rate) + 50
    events = on_bench(build, firmware, length, "@counts.txt")

    def of(kind):
        return np.array([(time, value) for time, what, value in events if what == kind])

    def pulses(pin):
        edges = of(pin).reshape(-1, 2)
        edges = edges[np.maximum.accumulate(edges[:, 1]) > 0]
        rises, falls = edges[:-1:2, 0], edges[1::2, 0]
        return np.column_stack([rises, 180 * (falls - rises - 1)])

    text = of("byte")
    flash, variables = sizes("avr", firmware)
    return Hand(
        bytes(text[:, 1].astype(int).tolist()).decode().split("\r\n")[:-1],
        text[text[:, 1] == 10, 0],
        pulses("pin9"),
        pulses("pin10"),
        of("sample")[:, 0],
        of("awake")[0, 1] / 1000 / length,
        flash,
        variables + int(of("stack")[0, 1]),
    )
