"""Runs under LibEMG's own Python: libemg_side.py IN.npz WINDOW STEP SET_OR_FEATURES OUT.npz.

Prints the seconds that windowing and extraction took.
"""

import sys
import time

import numpy as np
from libemg.feature_extractor import FeatureExtractor
from libemg.utils import get_windows

source, window, step, asked, target = sys.argv[1:]
recording = np.load(source)
data, fs = recording["data"], int(recording["fs"])
extractor = FeatureExtractor()
names = extractor.get_feature_groups().get(asked) or asked.split(",")

began = time.perf_counter()
features = extractor.extract_features(names, get_windows(data, int(window), int(step)), {"MNF_fs": fs, "MDF_fs": fs})
print(time.perf_counter() - began)
np.savez(target, **features)
