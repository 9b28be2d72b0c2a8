# Arief et al.: rank five features by t-tests between five gestures, rest among them.

SHELL := bash
.SHELLFLAGS := -e -o pipefail -c
.DELETE_ON_ERROR:
.SECONDARY:
.PHONY: all clean
-include ../checkout.mk

# The paper gives no threshold for WAMP.
FEATURES := mav,var0,wamp:threshold=10,wl,zc:level=0.4

# For your own data, change how one experiment's labelled recording is found and read.
ifdef DATA
SOURCE := $(firstword $(wildcard $(DATA)/myo-readings) $(DATA))
OUT := build/$(notdir $(abspath $(SOURCE)))
EXPERIMENTS := $(notdir $(sort $(wildcard $(SOURCE)/*-1)))
$(if $(EXPERIMENTS),,$(error $(DATA) has no folders like 12378-1; see ../README.md))
$(OUT)/raw/%.npz: $(foreach file,1 2 3 7,$(SOURCE)/%/$(file).txt) Makefile
	@mkdir -p $(@D)
	emg convert --fs 200 --label-column 9 --relabel 0=rest,1=flexion,2=extension,3=radial,7=fist \
	  $(filter %.txt,$^) -o $@
else
OUT := build/simulated
EXPERIMENTS := 1 2 3 4
$(OUT)/raw/%.npz: Makefile
	@mkdir -p $(@D)
	emg record --sim --fast --seed $* --gestures fist,half-fist,gun-point,mid-finger --reps 10 --hold 2 --rest 2 > $@
endif

TABLES := $(EXPERIMENTS:%=$(OUT)/points-%.csv)
all: $(TABLES) $(OUT)/features-$(firstword $(EXPERIMENTS)).png
	@head -n 1 $<
	@grep -H ^rank $(TABLES)

# One row per cue, and one per rest.
$(OUT)/features-%.npz: $(OUT)/raw/%.npz
	emg segment --method labels --rest '' $< | emg features -f $(FEATURES) --window 1s --step 1s -o $@

# Tables I to IV: points by channel and feature, their totals and the ranks.
$(OUT)/points-%.csv: $(OUT)/features-%.npz
	emg select --method ttest --report $@ $< -o $(OUT)/best-$*.npz

$(OUT)/features-%.png: $(OUT)/features-%.npz
	emg plot $< -o $@

clean:
	rm -rf build
