# Alvarado-Díaz et al.: five fingers from four channels, by FFT features and nearest neighbours.

SHELL := bash
.SHELLFLAGS := -e -o pipefail -c
.DELETE_ON_ERROR:
.SECONDARY:
.PHONY: all clean
-include ../checkout.mk

FINGERS := thumb index middle ring little
# The paper does not say how many.
NEIGHBOURS := 1
STEP := 1samples

# For your own data, change how one finger's trials are found and read.
ifdef DATA
SOURCE := $(firstword $(wildcard $(DATA)/fingers) $(DATA))
OUT := build/$(notdir $(abspath $(SOURCE)))
$(if $(wildcard $(SOURCE)/thumb.csv),,$(error $(DATA) has no thumb.csv; see ../README.md))
# These trials are 150 samples at 200 Hz, so the window and the band are cut to fit.
WINDOW := 100samples
BAND := --hp 10 --lp 95
TRIALS := 100
FOLDS := 5
$(OUT)/raw/%.npz: $(SOURCE)/%.csv Makefile
	@mkdir -p $(@D)
	head -n $$((1 + 150 * $(TRIALS))) $< \
	  | emg convert --fs 200 --trial-column trial --columns ch1,ch3,ch5,ch7 --label $* > $@
else
OUT := build/simulated
WINDOW := 333samples
BAND := --hp 10 --lp 100
FOLDS := 2
# As in the paper, a whole trial takes the finger's label, the rests too.
$(OUT)/raw/%.npz: Makefile
	@mkdir -p $(@D)
	for trial in 1 2; do \
	  emg record --sim --fast --fs 333 --channels 4 --seed $$trial --name $* --tag trial=$$trial \
	    --gestures $* --reps 1 --lead 3 --hold 6 --rest 3; \
	done | emg convert --label $* > $@
endif

# The paper's split, which seems to deal single windows; the same by whole trials; and the last trials.
SPLIT_windows := kfold:$(FOLDS) --shuffle-windows
SPLIT_trials := kfold:$(FOLDS)
SPLIT_later := last:0.2
SPLITS := windows trials later

all: $(SPLITS:%=$(OUT)/%.txt) $(SPLITS:%=$(OUT)/confusion-%.png) $(OUT)/signal.png $(OUT)/features.png
	@grep -H ^accuracy $(SPLITS:%=$(OUT)/%.txt)

$(OUT)/features.npz: $(FINGERS:%=$(OUT)/raw/%.npz)
	emg filter $(BAND) $^ | emg features -f fftmean,fftmax --window $(WINDOW) --step $(STEP) -o $@

$(OUT)/%.csv: $(OUT)/features.npz
	emg crossval -c knn --param n_neighbors=$(NEIGHBOURS) --no-trim --split $(SPLIT_$*) $< -o $@

$(OUT)/%.txt: $(OUT)/%.csv
	emg evaluate $< -o $@

$(OUT)/confusion-%.png: $(OUT)/%.csv
	emg plot $< -o $@

$(OUT)/features.png: $(OUT)/features.npz
	emg plot $< -o $@

$(OUT)/signal.png: $(OUT)/raw/$(firstword $(FINGERS)).npz
	emg plot $< -o $@

clean:
	rm -rf build
