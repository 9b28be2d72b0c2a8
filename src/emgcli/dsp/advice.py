"""Filtering as a user asks for it, with warnings for settings that run without a fault and give a useless signal."""

from dataclasses import replace
from typing import Any

from emgcli import messages
from emgcli.dsp.blanking import needing_events
from emgcli.dsp.ecg.remains import noting_ecg_left
from emgcli.dsp.fault_checks import FaultCheck, watched_for_faults
from emgcli.dsp.faults import MAINS_HZ
from emgcli.dsp.filters import Filter
from emgcli.dsp.traits import ECG_BELOW_HZ, Check, ecg_check, offset_check, watched
from emgcli.stream.types import Header, Stream

# Most of the power of surface EMG lies above this, and most of its envelope's below that.
_EMG_ABOVE_HZ, _ENVELOPE_BELOW_HZ = 50.0, 2.0
_LONGEST_LIKELY_WINDOW_SECONDS, _LONGEST_LIKELY_BLANK_SECONDS = 10.0, 0.5


def filter_signal(signal: Stream, **settings: Any) -> Stream:
    """The settings are those of `Filter.of`."""
    step = Filter.of(signal.header.rate, **settings)
    step.check(signal.header.rate)
    signal = watched_for_faults(signal, *_fault_checks(step), notches=step.notch)
    if step.blank:
        signal = needing_events(signal, step.event)
    if step.hp and not (step.ecg or signal.header.form.shaped):
        signal = noting_ecg_left(signal, step)
    return step.applied(watched(signal, *_advised(signal.header, step)))


def _fault_checks(step: Filter) -> list[FaultCheck]:
    """No later command can see these faults, but for hum in a signal that is still raw."""
    if not step.rectifies:
        harm = "a filter hides but does not repair"
        return [FaultCheck("much_clipped", harm), FaultCheck("held", harm), FaultCheck("dropouts", harm)]
    checks = [FaultCheck("clipped", "makes the peaks too low"), FaultCheck("dropouts", "looks like rest")]
    if (step.hp or 0) <= max(MAINS_HZ):
        checks.append(FaultCheck("strong_hum", "counts as activity once rectified"))
    return checks


def _advised(header: Header, step: Filter) -> list[Check]:
    """Warns now of what the settings and the history show, and gives the checks for the samples."""
    for flag, window in (("--smooth", step.smooth), ("--rms", step.rms)):
        if window and (seconds := window.seconds(header.rate)) >= _LONGEST_LIKELY_WINDOW_SECONDS:
            messages.warn(
                f"{flag} spans {seconds:g} s; a number alone is seconds, so write ms if you meant milliseconds"
            )
    if step.blank:
        _advise_on_blanking(header, step.blank[1] - step.blank[0])
    if header.form.rectified:
        if cuts_envelope(step):
            messages.warn(
                f"the input has been rectified, and --hp {step.hp:g} removes its envelope; "
                "put the high-pass before the rectifying"
            )
        return []
    checks = _smoothing_checks(step, header.rate)
    if cuts_envelope(step):
        complaint = (
            f"looks like an envelope already, as a MyoWare gives, and --hp {step.hp:g} removes most of that; "
            "leave the high-pass out, or use --hp 1 to remove only the resting level"
        )
        checks.append(Check("envelope", complaint, in_most_channels=True))
    if (step.rectifies or step.threshold) and not step.hp:
        harm = "hides the activity once rectified" if step.rectifies else "counts towards --threshold"
        checks.append(offset_check(harm, "add --hp 20"))
    if step.rectifies and not step.ecg:
        way_out = "add --ecg to the first `emg filter`" if header.form.high_pass else "add --ecg"
        check = ecg_check("counts as activity once rectified", way_out)
        # After such a high-pass, only what is left of it counts.
        checks.append(replace(check, removed_by=0) if (step.hp or 0) >= ECG_BELOW_HZ else check)
    elif not step.ecg and (step.hp or 0) >= ECG_BELOW_HZ:
        checks.append(replace(ecg_check(f"--hp {step.hp:g} only weakens", "add --ecg"), removed_by=0))
    return checks


def _advise_on_blanking(header: Header, seconds: float) -> None:
    if seconds > _LONGEST_LIKELY_BLANK_SECONDS:
        messages.warn(f"--blank spans {seconds:g} s; a number alone is seconds, so write ms if you meant milliseconds")
    if any(isinstance(step, Filter) and replace(step, blank=None).does_something for step in header.history):
        messages.warn("the input has been filtered, which spreads an artefact; put --blank in the first `emg filter`")


def cuts_envelope(step: Filter) -> bool:
    return (step.hp or 0) > _ENVELOPE_BELOW_HZ


def _smoothing_checks(step: Filter, fs: float) -> list[Check]:
    # A slow sensor's whole band lies lower.
    lowest = min(_EMG_ABOVE_HZ, fs / 6)
    low_passes = step.lp and step.lp <= lowest
    # A moving average over T halves the power at 0.44 / T.
    smooths = step.smooth and step.smooth.seconds(fs) * lowest >= 0.44 and not step.rectify
    harm = "which leaves almost nothing of raw EMG"
    if low_passes and step.rectifies:
        messages.warn(f"--lp {step.lp:g} runs before the rectifying, {harm}; {step.envelope_flags}")
    elif smooths and step.rectifies:
        messages.warn(f"--smooth runs before the envelope is taken, {harm}; leave it out, or add --rectify")
    elif low_passes or smooths:
        flag, way_out = "--lp" if low_passes else "--smooth", "for its envelope, use `--hp 20 --envelope 3` instead"
        return [Check("raw", f"is raw EMG in {{}}, and {flag} leaves almost nothing of it; {way_out}")]
    return []
