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
emg evaluate --skip 1s predictions.csv > same-day.txt

# The next day it sits two electrodes further round: first as it is, then with both flags.
$session --seed 3 --reps 6 --rotate 2 > next-day.npz
emg predict model.npz next-day.npz | emg evaluate --skip 1s > next-day.txt
emg predict model.npz next-day.npz --adapt --steady | emg evaluate --skip 1s > adapted.txt

{ set +x; } 2> /dev/null
cat << END

A simulated arm made four gestures, and emg learnt them.

On the same day, the share of moments that it names correctly:
$(grep '^accuracy' same-day.txt)

The next day the armband is turned by 90 degrees, and the same model fails:
$(grep '^accuracy' next-day.txt)

With --adapt --steady, emg finds the turn by itself, and gives commands.
A cue is clean if it gets its own command once, and no other:
$(grep -E '^(clean cues|median delay  |wrong commands)' adapted.txt)

The full reports (*.txt), the plots (*.png) and the model are in $PWD
END
