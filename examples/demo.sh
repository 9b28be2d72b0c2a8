#!/bin/sh
# The whole job with no hardware. It writes its files into the current folder.
set -eux
session="emg record --sim --fast --gestures fist,open,in,out --transitions --reaction 300ms"

$session --seed 1 --reps 6 > first.npz
emg train first.npz > model.npz
emg filter --hp 10 first.npz | emg segment | emg convert --to 27s | emg plot --envelope -o trial.png

# The band is still on, and each window is classified by itself.
$session --seed 2 --reps 3 | emg predict model.npz > predictions.csv
emg plot predictions.csv --skip 1s -o confusion.png
emg evaluate --skip 1s predictions.csv

# The next day it sits two electrodes further round: first as it is, then with both flags.
$session --seed 3 --reps 6 --rotate 2 > next-day.npz
emg predict model.npz next-day.npz | emg evaluate --skip 1s
emg predict model.npz next-day.npz --adapt --steady | emg evaluate --skip 1s
