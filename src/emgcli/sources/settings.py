"""What `record` was asked for, and the device, cues and history entry that follow from it."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace

from emgcli import messages
from emgcli.errors import UsageError
from emgcli.io.inputs import read_stream
from emgcli.io.table.options import ImportOptions
from emgcli.sources.cues import CuePlan
from emgcli.sources.myo.armband import Myo, parse_address
from emgcli.sources.playback import Playback
from emgcli.sources.session import Request
from emgcli.sources.simulator import DEFAULT_GESTURES, Simulation, simulate
from emgcli.sources.source import Patience, Source
from emgcli.stream.types import Floats, Step
from emgcli.times import Time

_SIM_RATE = 200.0


@dataclass(frozen=True)
class Settings:
    """The flags of `record`. Exactly one of `myo`, `serial`, `sim` and `replay` is set."""

    myo: bool
    port: str | None
    address: str | None
    mode: str
    serial: str | None
    baud: int
    timeout: Time | None
    sim: bool
    seed: int
    channels: int
    hum: float | None
    reaction: Time
    replay: str | None
    fast: bool
    fs: float | None
    duration: Time | None
    label: str | None
    gestures: tuple[str, ...]
    # None is for ever.
    reps: int | None
    hold: Time
    rest: Time
    lead: Time | None
    name: str | None
    subject: str
    tags: dict[str, str]

    @property
    def patience(self) -> Patience:
        return Patience(*[self.timeout.seconds(None)] * 2) if self.timeout else Patience()

    @property
    def all_tags(self) -> dict[str, str]:
        return self.tags | ({"subject": self.subject} if self.subject else {})

    def connect(self, on_motion: Callable[[Floats], None] | None = None) -> Source:
        if self.myo:
            address = None if self.address is None else parse_address(self.address)
            return Myo(self.port, self.mode, address, self.patience, on_motion)
        if self.serial:
            from emgcli.sources.serial.board import Board

            return Board(self.serial, self.baud, self.fs, self.patience)
        if self.replay:
            return Playback(read_stream([self.replay], ["signal"], ImportOptions(fs=self.fs)), fast=self.fast)
        fs = self.fs or _SIM_RATE
        plan = CuePlan((self.label,), None, 1 << 60, 0, 0) if self.label else self._plan(fs)
        simulation = Simulation(fs, self.channels, self.seed, self.subject, self.hum, self.reaction.seconds(fs))
        return Playback(simulate(simulation, plan), fast=self.fast)

    def request(self, device: Source) -> Request:
        fs = device.header.rate
        plan = self._plan(fs) if self.gestures or (self.sim and not self.label) else None
        # No sample may carry the label of a cue that was not yet shown, give or take a reaction time.
        if plan and device.head_start > plan.lead + fs / 2:
            plan = replace(plan, lead=device.head_start)
            messages.note(f"the opening rest is {plan.lead / fs:.1f} s, as no cue could be shown sooner")
        limit = self.duration.samples(fs) if self.duration else plan.length if plan else None
        if limit == 0:
            raise UsageError(f"--duration {self.duration} is less than one sample at {fs:g} Hz")
        return Request(limit, plan, self.label, self.name, self.all_tags)

    def step(self, device: Source, plan: CuePlan | None) -> Step:
        """The parameters that shaped the data, with times in seconds. `fast` is not one of them."""
        fs = device.header.rate
        step: Step = {"step": "record"}
        if self.myo:
            step |= {"source": "myo", "port": self.port, "address": self.address, "mode": device.header.device["mode"]}
        elif self.serial:
            step |= {"source": "serial", "port": self.serial, "baud": self.baud, "measured": self.fs is None}
        elif self.replay:
            step |= {"source": "replay", "file": os.path.basename(self.replay)}
        else:
            step |= {"source": "sim", "seed": self.seed, "channels": self.channels, "subject": self.subject or None}
            step |= {"hum": self.hum, "reaction": self.reaction.seconds(fs) or None}
        step |= {"fs": fs, "duration": self.duration.seconds(fs) if self.duration else None, "label": self.label}
        if plan:
            step |= {"gestures": list(plan.gestures), "reps": plan.reps}
            step |= {"hold": plan.hold / fs, "rest": plan.rest / fs, "lead": plan.lead / fs}
        return {key: value for key, value in step.items() if value is not None}

    def _plan(self, fs: float) -> CuePlan:
        return CuePlan.at_rate(fs, self.gestures or DEFAULT_GESTURES, self.reps, self.hold, self.rest, self.lead)
