"""The steps of a recipe that act on the signal, and how far along them an input has come."""

from dataclasses import dataclass, replace

from emgcli import messages
from emgcli.errors import EmgError
from emgcli.stream.history import comparable, describe_steps
from emgcli.stream.join import same_channels, same_rate
from emgcli.stream.types import Header, Step
from emgcli.times import Time

_CONVERT_KEYS = ("step", "resample", "input_fs", "input_channels", "channels")


@dataclass(frozen=True)
class Form:
    """What a signal is like between two steps."""

    # None where a history does not say.
    fs: float | None
    channels: tuple[str, ...]
    units: str

    def before(self, step: Step) -> "Form":
        if step["step"] == "normalize":
            return replace(self, units=step["units"])
        if step["step"] != "convert":
            return self
        fs = step.get("input_fs") if "resample" in step else self.fs
        return Form(fs, tuple(step.get("input_channels", self.channels)), self.units)

    def fits(self, found: "Form") -> bool:
        return same_rate(self.fs, found.fs) and same_channels(self.channels, found.channels)


def signal_steps(header: Header) -> list[Step]:
    """Those that changed the samples or the segments. Of `convert`, only a change of rate or of channels counts."""
    steps = []
    for step in header.history:
        if step["step"] in ("filter", "normalize", "segment"):
            steps.append(step)
        elif step["step"] == "convert" and ("resample" in step or "channels" in step):
            steps.append({key: step[key] for key in _CONVERT_KEYS if key in step})
    return steps


def cuts_by_labels(step: Step) -> bool:
    return step["step"] == "segment" and step.get("method") == "labels"


def history_is_unknown(header: Header) -> bool:
    """Whether the signal came from a file that emg may have processed, and that could not say so."""
    first = header.history[0] if header.history else {"step": ""}
    # Such a CSV needs no flags to be read.
    return first["step"] not in ("record", "convert") or first == {"step": "convert"}


def used_channels(header: Header) -> tuple[str, ...]:
    """The channels that the features depend on, which `select` may have narrowed."""
    steps = (step for step in reversed(header.history) if step["step"] in ("features", "select"))
    return tuple(next(step["channels"] for step in steps if "channels" in step))


def hop_seconds(header: Header) -> float | None:
    """From one window to the next, if the history says."""
    recipe = header.last_step("features")
    return Time.parse(recipe.get("hop", "")).seconds(header.fs) if recipe and header.fs else None


def needs_version_2(header: Header) -> bool:
    """Whether a reader of format version 1 would replay this recipe wrongly."""
    steps = signal_steps(header)
    narrowed = any(step["step"] == "select" and "channels" in step for step in header.history)
    return narrowed or any(step["step"] in ("convert", "normalize") for step in steps[_leading_converts(steps) :])


def remaining_steps(model: Header, header: Header, found: Form) -> tuple[list[Step], Form]:
    """The model's steps that the input has not had, and the form that the first of them takes.

    Conversions before all processing only say where a signal came from, so the input may have had others, or none.
    """
    needed, done = signal_steps(model), signal_steps(header)
    if any(map(cuts_by_labels, needed)):
        # New data has no labels to cut by, so any segments, or none, will do.
        needed, done = ([step for step in steps if step["step"] != "segment"] for steps in (needed, done))
    lead, own_lead = _leading_converts(needed), _leading_converts(done)
    _check_origins(needed[:lead], done[:own_lead], found)
    recipe = model.last_step("features") or {}
    forms = [Form(model.fs, tuple(recipe["channels"]), model.units)]
    for step in reversed(needed):
        forms.insert(0, forms[0].before(step))

    processed = done[own_lead:]
    if not processed:
        # A signal that was resampled down and up again looks as it did, so an input that fits both ends is raw.
        places = [0, *range(lead, 0, -1)] if lead > 1 and not own_lead else range(lead, -1, -1)
        position = next((at for at in places if forms[at].fs and forms[at].fits(found)), lead)
        return needed[position:], forms[position]
    position = lead + len(processed)
    if list(map(_essence, processed)) != list(map(_essence, needed[lead:position])):
        raise EmgError(
            f"the input has had {describe_steps(processed)}, but the model's recipe has "
            f"{describe_steps(needed[lead:])}; give it the raw signal, and it applies its recipe itself"
        )
    if header.kind == "signal" and processed[-1].get("revision") != needed[position - 1].get("revision"):
        position -= 1  # the model's own revision of the detector marks the segments again
    return needed[position:], forms[position]


def _leading_converts(steps: list[Step]) -> int:
    return next((at for at, step in enumerate(steps) if step["step"] != "convert"), len(steps))


def _essence(step: Step) -> Step:
    """What two steps must share to give the same result."""
    if step["step"] == "convert":
        places = [step["input_channels"].index(name) for name in step.get("channels", ())]
        return {"resample": step.get("resample"), "places": places}
    return {key: value for key, value in comparable(step).items() if key != "revision"}


def _check_origins(ours: list[Step], theirs: list[Step], found: Form) -> None:
    """Conversions that leave a signal looking right, though it is not."""
    our_picks, their_picks = ([step for step in steps if "channels" in step] for steps in (ours, theirs))
    if our_picks and their_picks and our_picks[0]["input_channels"] == their_picks[0]["input_channels"]:
        wanted, picked = our_picks[-1]["channels"], their_picks[-1]["channels"]
        if len(wanted) == len(picked) and wanted != picked:
            raise EmgError(
                f"the model is for {messages.listed(wanted)}, but the input has {messages.listed(picked)} "
                "of the same sensors; give it the raw signal"
            )

    def lowest_rate(steps: list[Step], rate: float | None) -> float:
        rates = [rate, *(step.get(key) for step in steps for key in ("resample", "input_fs"))]
        return min((rate for rate in rates if rate), default=0.0)

    lowest = lowest_rate(theirs, found.fs)
    if found.fs and not same_rate(found.fs, lowest) and lowest < 0.98 * lowest_rate(ours, found.fs):
        messages.warn(
            f"the input was resampled up from {lowest:g} Hz, so it lacks what the model saw above {lowest / 2:g} Hz; "
            f"train a model at {lowest:g} Hz"
        )
