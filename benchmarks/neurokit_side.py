"""NeuroKit2's bursts in each channel of a signal, with its defaults, as CSV.

Usage: neurokit_side.py SIGNAL.npz METHOD. It runs in an environment that has NeuroKit2 and no emg.
"""

import sys
import warnings

import neurokit2
import numpy as np

warnings.simplefilter("ignore")
with np.load(sys.argv[1]) as archive:
    data, fs = archive["data"], float(archive["fs"])
print("channel,start,end")
for number, samples in enumerate(data.T, 1):
    cleaned = neurokit2.emg_clean(samples, sampling_rate=fs)
    amplitude = neurokit2.emg_amplitude(cleaned)
    _, found = neurokit2.emg_activation(amplitude, cleaned, sampling_rate=fs, method=sys.argv[2])
    for start, end in zip(found["EMG_Onsets"], found["EMG_Offsets"], strict=False):
        print(f"ch{number},{start / fs},{end / fs}")
