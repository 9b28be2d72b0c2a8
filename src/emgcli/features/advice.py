"""Warnings for a signal that does not suit the features asked for."""

from collections.abc import Sequence

from emgcli import messages
from emgcli.dsp.fault_checks import FaultCheck, watched_for_faults
from emgcli.dsp.filters import Filter
from emgcli.dsp.traits import Check, ecg_check, offset_check, watched
from emgcli.features.catalogue import Feature
from emgcli.features.specs import Spec
from emgcli.stream.history import history_is_unknown
from emgcli.stream.segments import EventCut
from emgcli.stream.sides import warn_of_other_side
from emgcli.stream.types import Stream

# Besides those that need raw EMG.
_OF_THE_SPECTRUM = ("fftmean", "fftmax", "sampen")


def advised(signal: Stream, specs: Sequence[Spec]) -> Stream:
    # Crossings of a level that was given are meant for a signal that lies about that level.
    unlevelled = [spec for spec in specs if not spec.params.get("level")]
    checks = [ecg_check("counts in every feature")]
    if names := messages.listed([spec.name for spec in unlevelled if spec.feature.needs_zero_mean]):
        checks.append(offset_check(f"counts in {names}"))
    if names := messages.listed([spec.name for spec in unlevelled if spec.feature.needs_raw]):
        harm = f"but only raw EMG gives a meaningful {names}"
        if signal.header.form.rectified:
            messages.warn(f"the input has been rectified, {harm}; give the signal as it was before that step")
        checks.append(Check("envelope", f"is rectified or an envelope in {{}}, {harm}; use mav or rms"))
    if any(spec.pair(signal.header.columns) for spec in specs):
        way_out = "put `emg filter --hp 20 --envelope 6 | emg normalize --peak` first, or `--mvc`"
        checks.append(Check("raw", f"is raw EMG in {{}}, but cci compares envelopes; {way_out}"))
        if not (signal.header.form.percent_of or history_is_unknown(signal.header)):
            messages.warn("cci compares two muscles' levels, but these are not normalised; put `emg normalize` first")
    if names := messages.listed([spec.name for spec in specs if spec.feature.timing == "cycle"]):
        way_out = "put `emg filter --hp 20 --envelope 6 --zero-phase` first"
        checks.append(Check("raw", f"is raw EMG in {{}}, but {names} needs an envelope; {way_out}"))
        if not signal.header.segmented:
            messages.note(f"the input has no segments, so {names} takes each whole recording as one cycle")
    filters = [step for step in signal.header.history if isinstance(step, Filter)]
    if any(spec.name == "latency" for spec in specs) and any(step.zero_phase for step in filters):
        messages.warn(
            "a zero-phase filter spreads a response to before its onset, so latency can be many ms too early; "
            "leave out --zero-phase"
        )
    if (cut := EventCut.of(signal.header)) and not cut.around:
        warn_of_other_side(signal.header.columns, cut.events)
    if names := messages.listed([spec.name for spec in specs if spec.feature.needs_raw]):
        checks.append(Check("faint", f"has almost no signal in {{}}, so {names} there is that of noise"))
    return watched(watched_for_faults(signal, *_fault_checks(specs, signal.header.segmented)), *checks)


def _fault_checks(specs: Sequence[Spec], segmented: bool) -> list[FaultCheck]:
    """For the features that people read. Logarithms of amplitude and pairs of channels are for models."""
    spectral = [spec.name for spec in specs if spec.feature.needs_raw or spec.name in _OF_THE_SPECTRUM]
    amplitudes = [spec.name for spec in specs if _is_measure(spec.feature) and spec.name not in spectral]
    if not (spectral or amplitudes):
        return []
    harm = f"changes {messages.listed([*spectral, *amplitudes])}"
    checks = [FaultCheck("clipped", harm), FaultCheck("dropouts", harm)]
    if spectral:
        harm_to_spectrum = f"changes {messages.listed(spectral)}"
        checks.append(FaultCheck("held", harm_to_spectrum))
    # Faint hum fills the spectrum of rest, but segments hold no rest.
    if spectral and not segmented:
        return [*checks, FaultCheck("hum", f"{harm_to_spectrum} and can give a false trend")]
    return [*checks, FaultCheck("strong_hum", harm)]


def _is_measure(feature: Feature) -> bool:
    return bool(feature.unit) and not feature.logarithmic
