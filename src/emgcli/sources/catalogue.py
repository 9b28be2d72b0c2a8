"""The table of sources, from which the flags of `record`, their checks, its help and its history step follow."""

from emgcli.sources import myo, playback, serial, simulator

SOURCES = {kind.name: kind for kind in (myo.KIND, serial.KIND, simulator.KIND, playback.KIND)}
