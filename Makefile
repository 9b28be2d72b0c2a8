PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)
# The public recordings; examples/README.md says where to get them.
DATA ?= $(or $(EMG_DATA),../shared/data)
LIBEMG ?= .venv-libemg/bin/python
# The Python of an environment that has NeuroKit2, to run it beside the onset benchmarks.
NEUROKIT ?=
# An ordinary install compiles the source; without this, PYTHONDONTWRITEBYTECODE would slow every start.
COMPILE := $(BIN)/python -m compileall -q src

.PHONY: demo test properties lint man pictures goldens firmware firmware-test install-test cluster-test windows-test bench bench-accuracy bench-speed bench-boards clean
.DELETE_ON_ERROR:

## The whole job with no hardware: simulate, train, put the band on turned, and give commands.
demo: .venv/installed
	mkdir -p build/demo
	cd build/demo && sh ../../examples/demo.sh

test: .venv/installed-for-tests
	$(BIN)/pytest -q -n auto --dist worksteal

## The property tests of pipelines, with many more examples, and other ones each time.
EXAMPLES ?= 100
properties: .venv/installed-for-tests
	EMG_EXAMPLES=$(EXAMPLES) $(BIN)/pytest -q -n auto tests/properties

lint: .venv/installed-for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

man: .venv/installed
	$(BIN)/python man/generate.py

goldens: .venv/installed-for-tests
	EMG_WRITE_GOLDENS=1 $(BIN)/pytest -q -k golden

firmware:
	$(MAKE) -C examples/arduino
	$(MAKE) -C examples/hand

firmware-test: firmware .venv/installed-for-tests
	EMG_BOARDS=1 $(BIN)/pytest -q -rs tests/test_firmware.py tests/test_boards.py

## Install from a wheel, from git, and with the oldest dependencies allowed; run the main job in each.
install-test:
	PYTHON=$(PYTHON) sh tests/install.sh

## Run the manual's line for several computers against an sshd on loopback. Needs parallel, rsync and openssh-server.
cluster-test: .venv/installed-for-tests
	EMG_CLUSTER=1 $(BIN)/pytest -q tests/test_cluster.py

## Install the wheel into a Windows Python under Wine, and run every test there that needs no Unix. Needs micromamba.
windows-test:
	PYTHON=$(PYTHON) sh tests/windows/run.sh $(TESTS)

bench: bench-accuracy bench-speed
.NOTPARALLEL:

bench-accuracy: .venv/installed $(LIBEMG)
	$(BIN)/python benchmarks/accuracy.py $(DATA) --libemg $(LIBEMG)
	$(BIN)/python benchmarks/control.py $(DATA)
	$(BIN)/python benchmarks/all_day.py $(DATA)
	$(BIN)/python benchmarks/cues.py $(DATA)
	$(BIN)/python benchmarks/steering.py $(DATA)
	$(BIN)/python benchmarks/lab.py $(DATA)
	$(BIN)/python benchmarks/evoked.py $(DATA)
	$(BIN)/python benchmarks/discrete.py $(DATA) --choose
	$(BIN)/python benchmarks/onsets.py $(DATA) $(if $(NEUROKIT),--neurokit $(NEUROKIT))

## Needs the compilers and simulators of firmware-test.
bench-boards: .venv/installed
	$(BIN)/python benchmarks/export.py $(DATA)

bench-speed: .venv/installed-for-tests $(LIBEMG)
	$(COMPILE)
	$(BIN)/python benchmarks/against_libemg.py $(LIBEMG)
	$(BIN)/python benchmarks/speed.py $(LIBEMG)
	$(BIN)/python benchmarks/latency.py
	$(BIN)/python benchmarks/page.py
	$(BIN)/python benchmarks/csv_speed.py
	$(BIN)/python benchmarks/lsl.py

## Make every generated picture of the manual again. The SVG drawings are edited as text.
PICTURES := docs/live.png docs/gait.png docs/evoked.png
.PHONY: $(PICTURES)
pictures: .venv/installed $(PICTURES)
	$(BIN)/python docs/pictures/plots.py
	$(BIN)/python docs/pictures/bad_signals.py

docs/live.png: .venv/installed docs/live_picture.py $(wildcard src/emgcli/views/web/*.*)
	PYTHONPATH=tests $(BIN)/python docs/live_picture.py $@

docs/gait.png: .venv/installed examples/gait/Makefile examples/gait/simulate.py
	$(MAKE) -C examples/gait build/simulated/cycle.png
	cp examples/gait/build/simulated/cycle.png $@

docs/evoked.png: .venv/installed examples/evoked/Makefile examples/evoked/simulate.py
	$(MAKE) -C examples/evoked build/simulated/mean.png
	cp examples/evoked/build/simulated/mean.png $@

clean:
	rm -rf build dist .venv .venv-libemg examples/*/build

# LibEMG pins an old NumPy, so it gets an environment of its own.
.venv-libemg/bin/python:
	$(PYTHON) -m venv .venv-libemg
	.venv-libemg/bin/pip install -q libemg==2.0.3 || (rm -rf .venv-libemg; false)

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | .venv/pyvenv.cfg
	$(BIN)/pip install -q -e .
	$(COMPILE)
	touch $@

.venv/installed-for-tests: pyproject.toml | .venv/pyvenv.cfg
	$(BIN)/pip install -q -e '.[test,myo,ble,lsl,brainflow,keys,lab]'
	$(COMPILE)
	touch $@ .venv/installed
