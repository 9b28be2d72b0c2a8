# Tepe and Demir (2020): find each gesture, then classify it.

SHELL := bash
.SHELLFLAGS := -e -o pipefail -c
.DELETE_ON_ERROR:
.SECONDARY:
.PHONY: all clean
-include ../checkout.mk

FEATURES := rms,mav,zc,wl,ssc
FOLDS := 40
DETECTORS := tepe adaptive amplitude labels

# For your own data, change how a subject's labelled recording is found and read.
ifdef DATA
SOURCE := $(firstword $(wildcard $(DATA)/myo-readings) $(DATA))
OUT := build/$(notdir $(abspath $(SOURCE)))
SUBJECTS := $(patsubst $(SOURCE)/%-1,%,$(sort $(wildcard $(SOURCE)/*-1)))
$(if $(SUBJECTS),,$(error $(DATA) has no folders like 12378-1; see ../README.md))
GESTURES := fist,extension,flexion,radial
$(OUT)/raw/%.npz: $(foreach file,7 2 1 3,$(SOURCE)/%-1/$(file).txt) Makefile
	@mkdir -p $(@D)
	emg convert --fs 200 --label-column 9 --relabel 0=rest,7=fist,2=extension,1=flexion,3=radial --tag subject=$* \
	  $(filter %.txt,$^) -o $@
else
OUT := build/simulated
SUBJECTS := s1 s2 s3 s4
GESTURES := fist,open,in,out
$(OUT)/raw/%.npz: Makefile
	@mkdir -p $(@D)
	emg record --sim --fast --subject $* --gestures $(GESTURES) --reps 10 --lead 2 --hold 1 --rest 4 > $@
endif

TABLES := $(addprefix $(OUT)/,training.txt test.txt selected.txt detectors.txt per-subject.txt)
all: $(TABLES) $(addprefix $(OUT)/,detection.png wl.png confusion.png detectors.png)
	@tail -n +1 $(TABLES)

$(OUT)/filtered/%.npz: $(OUT)/raw/%.npz
	@mkdir -p $(@D)
	emg filter --hp 10 $< -o $@

# One row per segment. A segment that lies mostly in a rest has no gesture to be scored against.
rows = emg segment --method $* $^ | emg features -f $(1) --window 100ms --step 50ms \
  | emg convert --keep-labels $(GESTURES) --tag detector=$* -o $@
$(OUT)/rows-%.npz: $(SUBJECTS:%=$(OUT)/filtered/%.npz)
	$(call rows,$(FEATURES))

$(OUT)/half-%.npz: $(OUT)/rows-tepe.npz
	emg select --method split --split odd-even --side $* $< -o $@

# Table 2: each feature, cross-validated on the odd rows, and tested on the even ones.
$(OUT)/training.txt: $(OUT)/half-train.npz
	emg crossval -c svm,knn --each-feature --split kfold:$(FOLDS) $< | emg evaluate -o $@

$(OUT)/test.txt: $(OUT)/rows-tepe.npz
	emg crossval -c svm,knn --each-feature --split odd-even $< | emg evaluate -o $@

# Forward selection sees the odd rows alone.
$(OUT)/model.npz: $(OUT)/half-train.npz
	emg select -c svm --split kfold:$(FOLDS) --report $(OUT)/forward.csv $< | emg train -c svm -o $@

$(OUT)/selected.csv: $(OUT)/model.npz $(OUT)/half-test.npz
	emg predict $^ -o $@

# Table 4: the detectors, by the accuracy that follows from each.
$(OUT)/wl-%.npz: $(SUBJECTS:%=$(OUT)/filtered/%.npz)
	$(call rows,wl)

$(OUT)/by-%.csv: $(OUT)/wl-%.npz
	emg crossval -c svm --split odd-even $< -o $@

$(OUT)/detectors.txt: $(DETECTORS:%=$(OUT)/by-%.csv)
	emg evaluate --by detector $^ -o $@

$(OUT)/detectors.png: $(DETECTORS:%=$(OUT)/by-%.csv)
	emg plot --by detector $^ -o $@

# The paper pools its subjects. This is one model for each, on the cues themselves.
$(OUT)/per-subject.txt: $(OUT)/wl-labels.npz
	emg crossval -c svm --split odd-even --within subject $< | emg evaluate --by subject -o $@

$(OUT)/selected.txt: $(OUT)/selected.csv
	emg evaluate $< -o $@

$(OUT)/confusion.png: $(OUT)/selected.csv
	emg plot $< -o $@

$(OUT)/detection.png: $(OUT)/filtered/$(firstword $(SUBJECTS)).npz
	emg convert --to 20s $< | emg segment --method tepe | emg plot --envelope -o $@

$(OUT)/wl.png: $(OUT)/wl-tepe.npz
	emg plot $< -o $@

clean:
	rm -rf build
