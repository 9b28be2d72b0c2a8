"""The line that ends every recording, while there is still time to repeat it."""

from collections import Counter

from emgcli import messages
from emgcli.dsp.quality import ChannelQuality
from emgcli.sources.source import Loss, Source


class Losses:
    def __init__(self) -> None:
        self.gaps = 0
        # By reason.
        self.missing: Counter[str] = Counter()

    def add(self, loss: Loss) -> None:
        self.gaps += 1
        self.missing[loss.reason.partition(" of ")[0]] += loss.missing or 0

    def __str__(self) -> str:
        if not self.gaps:
            return "no losses"
        total = self.missing.total()
        amount = f"at least {messages.counted(total, 'sample')}" if total else "samples"
        return f"{amount} lost in {messages.counted(self.gaps, 'gap')} ({messages.listed(list(self.missing), 4)})"


def summary(device: Source, samples: int, quality: list[ChannelQuality], losses: Losses, unwritten: int) -> str:
    """`unwritten` samples were still queued when the output failed or the user would wait no longer."""
    fs, measured = device.header.rate, device.meter.rate
    if not device.real_time:
        rate = f"{fs:g} Hz (not paced)"
    else:
        rate = f"{fs:g} Hz ({'too short to measure' if measured is None else f'measured {measured:.1f} Hz'})"
    parts = [f"{messages.counted(samples, 'sample')} ({samples / fs:.1f} s) at {rate}"]
    parts += [str(losses)] if losses.gaps or not unwritten else []
    parts += [f"{messages.counted(unwritten, 'more sample')} received but not written"] if unwritten else []
    parts += [f"{messages.counted(count, name)} skipped" for name, count in device.oddities().items() if count]
    faulty = {fault: [each.channel for each in quality if fault in each.problems] for fault in ("dead", "clipped")}
    faults = [f"{fault}: {messages.listed(names)}" for fault, names in faulty.items() if names]
    return "; ".join(parts + (faults or ["no dead or clipped channels"]))
