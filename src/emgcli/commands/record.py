from collections.abc import Iterator
from dataclasses import replace

import click
import numpy as np

from emgcli import interrupts
from emgcli.commands import common
from emgcli.devices.cues import CuePlan
from emgcli.devices.pacing import paced
from emgcli.devices.simulator import DEFAULT_GESTURES, Simulation, simulate
from emgcli.errors import UsageError
from emgcli.files.inputs import read_stream
from emgcli.files.outputs import write_stream
from emgcli.formats.options import ImportOptions
from emgcli.stream.types import Block, Stream
from emgcli.times import Time


@click.command("record", cls=common.Command)
@click.option("--sim", is_flag=True, help="Simulate a forearm.")
@click.option("--replay", metavar="FILE", help="Play a recording as if it were live.")
@click.option("--fast", is_flag=True, help="With --sim or --replay: do not wait for the clock.")
@click.option("--seed", type=click.IntRange(min=0), default=0, help="With --sim: the random seed.")
@click.option("--channels", type=click.IntRange(1, 4096), default=8, help="With --sim: how many channels.")
@click.option("--subject", default="", help="Set the tag `subject`. With --sim, each subject has other muscles.")
@click.option("--hum", type=common.POSITIVE, metavar="HZ", help="With --sim: add mains hum.")
@click.option("--reaction", type=common.TIME, default="0", help="With --sim: how far the muscle lags a cue.")
@common.fs_option
@click.option("--duration", type=common.TIME, help="Stop after this long.")
@click.option("--label", callback=common.checked_label, help="Label every sample.")
@click.option("--gestures", metavar="A,B", help="Cue these gestures in turn, and label the samples.")
@click.option("--reps", type=click.IntRange(min=1), default=5, help="Repetitions of each gesture.")
@click.option("--hold", type=common.TIME, default="3", help="Length of a cue.")
@click.option("--rest", type=common.TIME, default="3", help="Rest after each cue.")
@click.option("--lead", type=common.TIME, help="Rest before the first cue.")
@common.tag_option
@common.stream_out
def command(
    sim: bool,
    replay: str | None,
    fast: bool,
    seed: int,
    channels: int,
    subject: str,
    hum: float | None,
    reaction: Time,
    fs: float | None,
    duration: Time | None,
    label: str | None,
    gestures: str | None,
    reps: int,
    hold: Time,
    rest: Time,
    lead: Time | None,
    tags: dict[str, str],
    output: str | None,
    csv: bool,
) -> None:
    """Record a signal."""
    if sim == bool(replay):
        raise UsageError("choose one source: --sim or --replay FILE")
    tags = tags | ({"subject": subject} if subject else {})
    plan = None
    if replay:
        stream = read_stream([replay], ["signal"], ImportOptions(fs=fs))
    else:
        fs = fs or 200.0
        names = common.comma_list(gestures or "") or DEFAULT_GESTURES
        plan = CuePlan.at_rate(fs, names, reps if gestures else None, hold, rest, lead)
        if label:
            plan = CuePlan((label,), None, 1 << 60, 0, 0)
        stream = simulate(Simulation(fs, channels, seed, subject, hum, reaction.seconds(fs)), plan)
    rate = stream.header.rate
    limit = duration.samples(rate) if duration else plan.length if plan else None

    def blocks() -> Iterator[Block]:
        count = 0
        for block in stream.blocks if fast else paced(stream.blocks, rate):
            block = block[: None if limit is None else limit - count]
            block.recording.tags |= tags
            if plan:
                block.labels = plan.labels(count, len(block))
            elif label:
                block.labels = np.full(len(block), label)
            count += len(block)
            yield block
            if count == limit or interrupts.requested():
                return

    header = stream.header.after(
        {"step": "record"},
        live=True,
        labelled=stream.header.labelled or bool(plan or label),
        tag_names=tuple(dict.fromkeys([*stream.header.tag_names, *tags])),
    )
    write_stream(replace(Stream(header, blocks())), output, csv=csv)
