"""The Myo armband."""

from emgcli.errors import EmgError, UsageError
from emgcli.sources.flags import TIMEOUT, Flag
from emgcli.sources.kind import Found, SourceKind
from emgcli.sources.myo.armband import MODES
from emgcli.sources.settings import Settings
from emgcli.sources.source import Source


def _connect(settings: Settings) -> Source:
    if settings["ble"]:
        from emgcli.sources.myo.ble import BleMyo

        return BleMyo(settings)
    _need_pyomyo()
    from emgcli.sources.myo.dongle import DongleMyo

    return DongleMyo(settings)


def _need_pyomyo() -> None:
    try:
        from pyomyo import pyomyo  # noqa: F401
    except ImportError as error:
        raise EmgError(
            "--myo needs pyomyo; install it with `pip install --no-deps pyomyo==0.0.5`, or use --ble\n"
            "(the extra `myo` adds 700 MB that is never used, and on Python 3.14 or later it installs nothing)"
        ) from error


def _scan_dongle(seconds: float) -> list[Found]:
    from emgcli.io.ports import first_myo_dongle

    if not (port := first_myo_dongle()):
        return []
    _need_pyomyo()
    from emgcli.sources.myo.dongle import scan

    return scan(port, seconds)


def _scan_bluetooth(seconds: float) -> list[Found]:
    from emgcli.sources.myo.ble import scan

    return scan(seconds)


def _check(settings: Settings) -> None:
    mode = settings["mode"]
    if settings.fs not in (None, MODES[mode]):
        raise UsageError(f"a Myo sends {mode} data at {MODES[mode]:g} Hz; leave out --fs")
    if settings["ble"] and settings["port"] is not None:
        raise UsageError("--port names the dongle, but --ble uses no dongle; give one of them")


KIND = SourceKind(
    Flag("myo", "Record from a Myo armband.", "nothing"),
    _connect,
    (
        Flag("ble", "through this computer's Bluetooth, with no dongle.", "nothing"),
        Flag("port", "the dongle's port, if not the first one found.", metavar="PORT"),
        Flag("address", "this armband, not the first one found.", metavar="ADDRESS", once=True),
        Flag("mode", "signed data at 200 Hz, filtered or raw, or the 50 Hz envelope.", tuple(MODES), None, "filtered"),
        Flag("imu", "save the motion data here, as a second signal.", "output", "FILE", in_history=False),
        TIMEOUT,
    ),
    _check,
    (_scan_dongle, _scan_bluetooth),
)
