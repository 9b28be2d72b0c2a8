# Gait: when each muscle is active, and its envelope in percent. make [DATA=trial] [MVC='files']

SHELL := bash
.SHELLFLAGS := -e -o pipefail -c
.DELETE_ON_ERROR:
.SECONDARY:
.PHONY: all clean
.DEFAULT_GOAL := all
-include ../checkout.mk

BAND := --hp 20 --lp 450
ENVELOPE_HZ := 6
# Flags of `emg convert` that your files need, such as --columns or --fs.
READ :=

ifdef DATA
TRIAL := $(firstword $(wildcard $(DATA)/lab/walking.anc) $(DATA))
OUT := build/$(basename $(notdir $(TRIAL)))
$(if $(wildcard $(TRIAL)),,$(error there is no $(DATA); give a recording, or see ../README.md))
else
OUT := build/simulated
TRIAL := $(OUT)/trial.npz
$(TRIAL): Makefile
	@mkdir -p $(@D)
	emg record --sim --fast --fs 2000 --channels 4 --gestures stance,swing --reps 3 --hold 350ms --rest 250ms > $@
endif

all: $(OUT)/timing.csv $(OUT)/envelopes.csv $(foreach form,png pdf,$(OUT)/onsets.$(form) $(OUT)/envelopes.$(form))
	@tr , '\t' < $<

$(OUT)/raw.npz: $(TRIAL) Makefile
	@mkdir -p $(@D)
	emg convert $(READ) $< -o $@

$(OUT)/mvc.npz: $(MVC) Makefile
	@mkdir -p $(@D)
	emg convert $(READ) $(MVC) -o $@

# Both ways, so that no event is delayed.
$(OUT)/filtered.npz: $(OUT)/raw.npz
	emg filter $(BAND) --zero-phase $< -o $@

# From the raw signal: a zero-phase filter would spread a strong burst to before its onset.
$(OUT)/bursts.csv: $(OUT)/raw.npz
	emg segment --per-channel --list $< -o $@

$(OUT)/timing.csv: $(OUT)/bursts.csv
	awk -F, 'NR == 1 { print "muscle,burst,onset (s),offset (s),duration (ms)"; next } \
	  { printf "%s,%d,%.3f,%.3f,%.0f\n", $$2, ++count[$$2], $$3, $$4, 1000 * ($$4 - $$3) }' $< > $@

$(OUT)/onsets.%: $(OUT)/raw.npz
	emg plot --onsets --own-scale --size 7x7 $< -o $@

$(OUT)/percent.npz: $(OUT)/filtered.npz $(if $(MVC),$(OUT)/mvc.npz)
	emg filter --envelope $(ENVELOPE_HZ) --order 2 --zero-phase $< \
	  | emg normalize $(if $(MVC),--mvc $(OUT)/mvc.npz,--peak) -o $@

$(OUT)/envelopes.csv: $(OUT)/percent.npz
	emg convert $< -o $@

$(OUT)/envelopes.%: $(OUT)/percent.npz
	emg plot --size 7x7 $< -o $@

clean:
	rm -rf build
