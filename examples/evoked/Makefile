# Evoked potentials: from sweeps of several conditions to the mean waveforms, and a table of amplitude and latency.
# make [DATA=folder FS=rate STIMULUS=time AROUND=A,B RESPONSE=A,B]

SHELL := bash
.SHELLFLAGS := -e -o pipefail -c
.DELETE_ON_ERROR:
.SECONDARY:
.PHONY: all clean
.DEFAULT_GOAL := all
-include ../checkout.mk

FS := 5000
# From the start of each sweep.
STIMULUS := 50ms
# These count from the stimulus.
AROUND := -50ms,100ms
ARTEFACT := -1ms,5ms
BASELINE := -50ms,-5ms
RESPONSE := 10ms,60ms
# Flags of `emg convert` that your files need. These are for a sweep in each column.
READ := --axes time,trial --unit uV

ifndef DATA
OUT := build/simulated
FILES := $(OUT)/weak.csv $(OUT)/strong.csv
$(FILES): $(OUT)/simulated ;
$(OUT)/simulated: simulate.py
	mkdir -p $(@D) && touch $@ && python3 $< $(@D)
else ifneq ($(wildcard $(DATA)/lab/meps),)
OUT := build/meps
FILES := $(wildcard $(DATA)/lab/meps/*.mat)
FS := 3000
RESPONSE := 10ms,100ms
READ += --variable raw_meps
else
OUT := build/$(notdir $(abspath $(DATA)))
FILES := $(wildcard $(addprefix $(DATA)/*.,csv txt mat npy xlsx))
$(if $(FILES),,$(error there are no sweeps in $(DATA); give a folder with a file for each condition))
endif

all: $(addprefix $(OUT)/,conditions.csv sweeps.csv mean.csv mean.png mean.pdf each.png methods.txt)
	@tr , '\t' < $<

# The artefact is bridged first, before anything can spread it.
$(OUT)/sweeps.npz: $(FILES) Makefile
	@mkdir -p $(@D)
	emg convert $(READ) --fs $(FS) --pattern '{condition}' --event-at stimulus=$(STIMULUS) $(FILES) \
	  | emg filter --blank $(ARTEFACT) --event stimulus \
	  | emg segment --method events --event stimulus --around $(AROUND) $(if $(DROP),--drop '$(DROP)') \
	  | emg normalize --baseline $(BASELINE) -o $@

$(OUT)/each.png: $(OUT)/sweeps.npz
	emg plot --each $< -o $@

$(OUT)/mean.csv: $(OUT)/sweeps.npz
	emg average --by condition $< -o $@

$(OUT)/mean.png $(OUT)/mean.pdf: $(OUT)/sweeps.npz
	emg plot --kind average --by condition $< -o $@

$(OUT)/sweeps.csv: $(OUT)/sweeps.npz
	emg features -f p2p,latency,tpeak --between $(RESPONSE) --long $< -o $@

$(OUT)/conditions.csv: $(OUT)/sweeps.npz
	emg features -f p2p,latency,tpeak --between $(RESPONSE) --mean-by condition --long $< -o $@

$(OUT)/methods.txt: $(OUT)/sweeps.npz
	emg info --methods $< -o $@

clean:
	rm -rf build
