# Kundu and Naidu: four features against four classifiers, on five finger movements.

SHELL := bash
.SHELLFLAGS := -e -o pipefail -c
.DELETE_ON_ERROR:
.SECONDARY:
.PHONY: all clean
-include ../checkout.mk

FINGERS := thumb index middle ring little
FEATURES := mav,rms,var,ssi
CLASSIFIERS := svm,nb,knn,rf
WINDOW := 5samples
STEP := $(WINDOW)

ifneq ($(and $(DATA),$(wildcard $(DATA)/s*.csv.gz)),)
include held.mk
else

# For your own data, change how one finger's trials are found and read.
ifdef DATA
SOURCE := $(firstword $(wildcard $(DATA)/fingers) $(DATA))
OUT := build/$(notdir $(abspath $(SOURCE)))
$(if $(wildcard $(SOURCE)/thumb.csv),,$(error $(DATA) has no thumb.csv; see ../README.md))
# 40 trials of 150 samples are as many samples as the paper has of each finger.
TRIALS := 40
$(OUT)/raw/%.npz: $(SOURCE)/%.csv Makefile
	@mkdir -p $(@D)
	head -n $$((1 + 150 * $(TRIALS))) $< | emg convert --fs 200 --trial-column trial --label $* > $@
else
OUT := build/simulated
$(OUT)/raw/%.npz: Makefile
	@mkdir -p $(@D)
	emg record --sim --fast --name $* --gestures $* --reps 5 --hold 1 --rest 1 | emg convert --keep-labels $* > $@
endif

# The paper's split, which deals single windows; the same by whole trials; and the last trials.
SPLIT_windows := holdout:0.2 --shuffle-windows
SPLIT_trials := holdout:0.2
SPLIT_later := last:0.2
SPLITS := windows trials later

all: $(SPLITS:%=$(OUT)/%.txt) $(SPLITS:%=$(OUT)/accuracy-%.png) $(SPLITS:%=$(OUT)/f1-%.png) $(OUT)/signal.png
	@tail -n 5 $(SPLITS:%=$(OUT)/%.txt)

$(OUT)/features.npz: $(FINGERS:%=$(OUT)/raw/%.npz)
	emg features -f $(FEATURES) --window $(WINDOW) --step $(STEP) $^ -o $@

$(OUT)/%.csv: $(OUT)/features.npz
	emg crossval -c $(CLASSIFIERS) --each-feature --no-trim --split $(SPLIT_$*) $< -o $@

# Table 1, below the F1 of each finger.
$(OUT)/%.txt: $(OUT)/%.csv
	emg evaluate $< -o $@

$(OUT)/accuracy-%.png: $(OUT)/%.csv
	emg plot $< -o $@

$(OUT)/f1-%.png: $(OUT)/%.csv
	emg plot --kind f1 $< -o $@

$(OUT)/signal.png: $(OUT)/raw/$(firstword $(FINGERS)).npz
	emg plot $< -o $@
endif

clean:
	rm -rf build
