"""The Myo armband."""

from emgcli.errors import UsageError
from emgcli.sources.kind import TIMEOUT, Flag, SourceKind
from emgcli.sources.myo.armband import MODES, Myo
from emgcli.sources.settings import Settings


def _check(settings: Settings) -> None:
    mode = settings["mode"]
    if settings.fs not in (None, MODES[mode]):
        raise UsageError(f"a Myo sends {mode} data at {MODES[mode]:g} Hz; leave out --fs")


KIND = SourceKind(
    Flag("myo", "Record from a Myo armband.", "nothing"),
    Myo,
    (
        Flag("port", "the dongle's port, if not the first one found.", metavar="PORT"),
        Flag("address", "this armband, not the first one heard.", metavar="MAC"),
        Flag("mode", "signed data at 200 Hz, filtered or raw, or the 50 Hz envelope.", tuple(MODES), None, "filtered"),
        Flag("imu", "save the motion data here, as a second signal.", "output", "FILE", in_history=False),
        TIMEOUT,
    ),
    _check,
)
