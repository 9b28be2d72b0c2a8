"""The table of sources, from which the flags of `record`, their checks, its help and its history step follow."""

from emgcli import interrupts, messages
from emgcli.errors import EmgError
from emgcli.sources import brainflow, lsl, myo, playback, serial, simulator
from emgcli.sources.kind import Found

SOURCES = {
    kind.name: kind
    for kind in (
        myo.KIND,
        serial.KIND,
        lsl.KIND,
        brainflow.KIND,
        simulator.KIND,
        playback.KIND,
    )
}


def scan(seconds: float) -> list[Found]:
    """Look in every way at once. One that cannot be used here is only noted."""
    from concurrent.futures import ThreadPoolExecutor

    interrupts.stop_on_signal()
    found = []
    with ThreadPoolExecutor() as pool:
        for search in [pool.submit(way, seconds) for kind in SOURCES.values() for way in kind.scans]:
            try:
                found += sorted(search.result(), key=lambda each: each.name)
            except EmgError as error:
                messages.note(str(error))
    return found
