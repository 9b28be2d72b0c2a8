#!/bin/sh
# Install the committed tree as a stranger would, outside the checkout, and run the main job each way.
set -eu
checkout=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

try() {
    name=$1
    shift
    "${PYTHON:-python3}" -m venv "$name"
    "$name/bin/pip" install -q "$@"
    mkdir "$name/job"
    (
        cd "$name/job"
        PATH="$work/$name/bin:$PATH"
        sh "$checkout/examples/demo.sh" 2> log | grep '^accuracy' || { cat log; exit 1; }
        emg export model.npz --steady | grep -q emg_push
        # The demo imports none of these.
        python -c 'import edfio, python_calamine, pythonosc, pywt, serial'
        python "$checkout/tests/fetch_page.py"
        man -w emg emg-filter emg-stream | grep -c "^$work/$name/" | grep -qx 3
        _EMG_COMPLETE=bash_complete COMP_WORDS='emg seg' COMP_CWORD=1 emg | grep -q segment
    )
    echo "$name: ok"
}

try git "git+file://$checkout"
git clone -q "$checkout" source
git/bin/pip wheel -q --no-deps -w dist ./source
try wheel dist/*.whl
# The lower bound of each dependency, and of each extra but the tools for testing.
floors=$(sed -n '/^dependencies/,/^\[project.scripts]/p' source/pyproject.toml | grep -v '^test ' |
    grep -o '[A-Za-z0-9-]*>=[0-9.]*' | sed 's/>=/==/')
# bioread asks for a newer NumPy than emg does, so it goes in without its dependencies.
# shellcheck disable=SC2046
try oldest dist/*.whl pytest pytest-xdist ezc3d hypothesis==6.100 pandas==2.1 $(echo "$floors" | grep -v bioread)
oldest/bin/pip install -q --no-deps pyomyo==0.0.5 "$(echo "$floors" | grep bioread)"
cd source && ../oldest/bin/pytest -q -n auto --dist worksteal
