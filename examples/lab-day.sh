#!/bin/sh
# A day in the lab: record, check, train, go live.
#
#   ./lab-day.sh s1 --myo
#   ./lab-day.sh s1 --serial /dev/ttyUSB0 --baud 38400 --fs 333
#   LIVE_SECONDS=5 ./lab-day.sh s1 --sim
#
# All that follows the subject's name goes to `emg record`. Ctrl-C ends the live part.
set -eu

subject=${1:?usage: lab-day.sh SUBJECT --myo}
shift
day=$(date +%Y-%m-%d)
mkdir -p "$subject/$day"
cd "$subject/$day"

# Run again on the same day, it goes on from the recording that is there.
if [ ! -e raw.npz ]; then
    emg record "$@" --gestures fist,open,in,out --reps 5 --tag subject="$subject" --tag day="$day" -o raw.npz
fi

emg info raw.npz
emg plot raw.npz -o signal.png
emg train raw.npz -o model.npz

emg record "$@" ${LIVE_SECONDS:+--duration "$LIVE_SECONDS"} |
    emg predict model.npz --adapt --steady |
    emg monitor > live.csv
