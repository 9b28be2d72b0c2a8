#!/bin/sh
# The whole job with no hardware. It writes its files into the current folder.
set -eux

emg record --sim --fast --seed 1 --gestures fist,open,in,out --reps 6 > first.npz
emg filter --hp 10 first.npz | emg segment > trial.npz
emg features trial.npz | emg train > model.npz

emg record --sim --fast --seed 2 --gestures fist,open,in,out --reps 4 > second.npz
emg predict model.npz second.npz > predictions.csv

emg convert --to 27s trial.npz | emg plot --envelope -o trial.png
emg plot predictions.csv -o confusion.png
emg evaluate predictions.csv
