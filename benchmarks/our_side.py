"""our_side.py IN.npz SET: print the seconds that windowing and extraction take, for samples already in memory."""

import sys
import time

import numpy as np

from emgcli import extract_features, from_array

recording = np.load(sys.argv[1])
signal = from_array(recording["data"], float(recording["fs"]))

began = time.perf_counter()
rows = np.concatenate([block.data for block in extract_features(signal, sys.argv[2]).blocks])
print(time.perf_counter() - began)
