"""Warnings for a signal that does not suit the features asked for."""

from collections.abc import Sequence

from emgcli import messages
from emgcli.dsp.traits import Check, ecg_check, offset_check, watched
from emgcli.features.specs import Spec
from emgcli.stream.history import history_is_unknown
from emgcli.stream.types import Stream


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
    return watched(signal, *checks)
