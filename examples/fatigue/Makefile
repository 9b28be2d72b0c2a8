# Fatigue: how the spectrum and the amplitude change from one contraction to the next. make [DATA=recording]

SHELL := bash
.SHELLFLAGS := -e -o pipefail -c
.DELETE_ON_ERROR:
.SECONDARY:
.PHONY: all clean
.DEFAULT_GOAL := all
-include ../checkout.mk

BAND := --hp 20 --lp 450
FEATURES := mdf,mnf,rms
# Flags of `emg convert` that your file needs, such as --columns or --fs.
READ :=

ifdef DATA
TRIAL := $(firstword $(wildcard $(DATA)/lab/fatigue.h5) $(DATA))
OUT := build/$(basename $(notdir $(TRIAL)))
$(if $(wildcard $(TRIAL)),,$(error there is no $(DATA); give a recording, or see ../README.md))
else
# The simulated muscle does not tire, so its slopes are near zero.
OUT := build/simulated
TRIAL := $(OUT)/trial.npz
$(TRIAL): Makefile
	@mkdir -p $(@D)
	emg record --sim --fast --fs 1000 --channels 1 --gestures fist --reps 12 --hold 3 --rest 2 > $@
endif

all: $(OUT)/slopes.csv $(OUT)/contractions.csv $(OUT)/trend.png $(OUT)/segments.png
	@cut -d, -f2- $< | tr , '\t'

$(OUT)/segments.npz: $(TRIAL) Makefile
	@mkdir -p $(@D)
	emg convert $(READ) $< | emg filter $(BAND) --zero-phase | emg segment -o $@

# Look at this first: each contraction should have one bar.
$(OUT)/segments.png: $(OUT)/segments.npz
	emg plot $< -o $@

# One row per contraction: the mean over its windows.
$(OUT)/features.npz: $(OUT)/segments.npz
	emg features -f $(FEATURES) --window 500ms --step 250ms $< -o $@

$(OUT)/contractions.csv: $(OUT)/features.npz
	emg convert $< -o $@

# One command makes the figure and the table.
$(OUT)/slopes.csv: $(OUT)/features.npz
	emg plot --kind trend --report $@ $< -o $(OUT)/trend.pdf

$(OUT)/trend.png: $(OUT)/features.npz
	emg plot --kind trend $< -o $@

clean:
	rm -rf build
