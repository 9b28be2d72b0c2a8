#!/bin/sh
# Install the wheel into a real Windows Python under Wine, and run the tests there. Arguments go to pytest.
# Wine's folder, Python and the dependencies are kept in build/windows; delete it to start from nothing.
set -eu
checkout=$(cd "$(dirname "$0")/../.." && pwd)
work=$checkout/build/windows
version=3.12
# Not `myo`: pyomyo needs a function for listing ports that Wine 8 lacks.
extras=test,ble,lsl,brainflow,keys,lab
mkdir -p "$work"
cd "$work"

export WINEPREFIX="$work/wine" WINEDEBUG=-all LC_ALL=C.UTF-8
# No .NET, no browser and no debugger's window. NumPy 2 needs Microsoft's ucrtbase, and not Wine's.
export WINEDLLOVERRIDES="mscoree=;mshtml=;winemenubuilder.exe=d;winedbg.exe=d;ucrtbase=n,b"
export WINEPATH="Z:$work/venv/Scripts"
# The keys that the tests press must not reach your desktop.
unset DISPLAY WAYLAND_DISPLAY PYTHONPATH PYTHONDONTWRITEBYTECODE

install_wine() {
    if [ "$(id -u)" != 0 ] || ! command -v apt-get > /dev/null; then
        echo "This needs Wine. On Debian or Ubuntu, run: sudo apt-get install wine wine64" >&2
        exit 1
    fi
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends wine wine64 > /dev/null
}

install_python() {
    if ! command -v micromamba > /dev/null; then
        echo "This needs micromamba on the PATH, to get conda-forge's Python for Windows." >&2
        exit 1
    fi
    rm -rf python tools wine
    micromamba create -qy --platform win-64 --override-channels -c conda-forge -p "$work/python" "python=$version"
    # lib/ hides Lib/, and _wmi crashes Wine 8.
    rm -rf python/lib python/DLLs/_wmi.pyd
    cp python/Library/bin/*.dll python/
    "${PYTHON:-python3}" -m venv tools
    tools/bin/pip install -q uv
    wineboot --init
    wine winecfg -v win10
    # Windows and a keyboard that exist only in memory.
    wine reg add 'HKCU\Software\Wine\Drivers' /v Graphics /d null /f > /dev/null
    wineserver --wait
    touch python/installed
}

# Wine runs no build tools and needs no network: the wheels are fetched on Linux.
install_dependencies() {
    rm -rf venv wheels
    # shellcheck disable=SC2046
    tools/bin/uv pip compile -q --python-platform windows --python-version $version --no-annotate \
        $(echo "$extras" | sed 's/^/--extra /; s/,/ --extra /g') "$checkout/pyproject.toml" |
        grep -vE '^(#|ruff|mypy|import-linter|grimp|types-)' > requirements.txt
    # docopt is published as source only.
    tools/bin/pip wheel -q --no-deps -w wheels docopt
    tools/bin/pip download -q --no-deps --platform win_amd64 --python-version $version --only-binary :all: \
        --find-links wheels -d wheels -r requirements.txt
    windows python/python.exe -m venv venv
    # Unpacking them under Wine would take minutes.
    tools/bin/uv pip install -q --no-deps --no-index --find-links wheels --python-platform windows \
        --python-version $version --target venv/Lib/site-packages -r requirements.txt
    cp "$checkout/pyproject.toml" venv/installed
}

# Python under Wine cannot use a Unix file or terminal as its standard streams, but it can use pipes.
windows() {
    echo 1 > "$work/status"
    : | { wine "$@" 2>&1 && echo 0 > "$work/status"; } | cat
    return "$(cat "$work/status")"
}

command -v wine > /dev/null || install_wine
trap 'wineserver --kill || true' EXIT
trap 'exit 130' INT TERM
[ -e python/installed ] || install_python
cmp -s "$checkout/pyproject.toml" venv/installed || install_dependencies

rm -rf dist
tools/bin/uv build -q --wheel -o dist "$checkout"
windows venv/Scripts/python.exe -m pip --isolated install -q --no-index --no-deps --no-compile --force-reinstall dist/*.whl
cd "$checkout"
windows "$work/venv/Scripts/python.exe" -m pytest -q -o "cache_dir=$work/pytest" -n "${JOBS:-auto}" --dist worksteal "$@"
