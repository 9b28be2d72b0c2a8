"""Runs under LibEMG's own Python: libemg_accuracy.py N-train.npz... Prints the mean accuracy of HTD with LDA."""

import json
import sys

import numpy as np
from libemg.emg_predictor import EMGClassifier
from libemg.feature_extractor import FeatureExtractor
from libemg.utils import get_windows


def rows_of(path):
    file = np.load(path)
    data, labels, fs = file["data"].astype(float), file["classes"][file["labels"]], float(file["fs"])
    recordings = json.loads(str(file["meta"]))["recordings"]
    windows = [get_windows(data[each["start"] : each["end"]], round(0.2 * fs), round(0.05 * fs)) for each in recordings]
    names = np.concatenate([[labels[each["start"]]] * len(own) for each, own in zip(recordings, windows, strict=True)])
    return FeatureExtractor().extract_feature_group("HTD", np.concatenate(windows)), names


def accuracy(train):
    (features, names), (unseen, truth) = rows_of(train), rows_of(train.replace("-train", "-test"))
    classes, numbers = np.unique(names, return_inverse=True)
    classifier = EMGClassifier("LDA")
    classifier.fit({"training_features": features, "training_labels": numbers})
    return np.mean(classes[classifier.run(unseen)[0]] == truth)


print(np.mean([accuracy(path) for path in sys.argv[1:]]))
