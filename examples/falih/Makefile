# Falih et al.: naive Bayes on five poses, rest among them, to drive a wheelchair.

SHELL := bash
.SHELLFLAGS := -e -o pipefail -c
.DELETE_ON_ERROR:
.SECONDARY:
.PHONY: all drive clean
-include ../checkout.mk

CLEAN := --rectify --threshold 20 --smooth 3samples
# The paper gives no threshold for WAMP.
FEATURES := peaks,mav,wamp:threshold=10,rms

# For your own data, change how a subject's labelled recording is found and read.
ifdef DATA
SOURCE := $(firstword $(wildcard $(DATA)/myo-readings) $(DATA))
OUT := build/$(notdir $(abspath $(SOURCE)))
SUBJECTS := $(patsubst $(SOURCE)/%-1,%,$(sort $(wildcard $(SOURCE)/*-1)))
$(if $(SUBJECTS),,$(error $(DATA) has no folders like 12378-1; see ../README.md))
POSES := fist,radial,flexion,extension
READ = emg convert --fs 200 --label-column 9 --relabel 0=rest,7=fist,3=radial,1=flexion,2=extension --tag subject=$*
$(OUT)/raw/poses-%.npz: $(foreach file,7 3 1 2,$(SOURCE)/%-1/$(file).txt) Makefile
	@mkdir -p $(@D)
	$(READ) $(filter %.txt,$^) -o $@
# The pauses between fists, once the hand has let go.
$(OUT)/raw/relaxed-%.npz: $(SOURCE)/%-1/7.txt Makefile
	@mkdir -p $(@D)
	$(READ) --to 56s --keep-labels rest $< | emg convert --from 1.5s -o $@
else
OUT := build/simulated
SUBJECTS := a b c d e f g h i j k
POSES := fist,stretch,in,out
SIMULATE = emg record --sim --fast --subject $* --reps 5 --hold 3 --rest 3
$(OUT)/raw/poses-%.npz: Makefile
	@mkdir -p $(@D)
	$(SIMULATE) --gestures $(POSES) > $@
$(OUT)/raw/relaxed-%.npz: Makefile
	@mkdir -p $(@D)
	$(SIMULATE) --gestures fist --seed 1 --duration 27 | emg convert --keep-labels rest > $@
endif

TABLES := $(addprefix $(OUT)/,all-crossval.txt all-training.txt all-new-subject.txt typical-crossval.txt typical-training.txt)
all: $(TABLES) $(OUT)/all-crossval.png $(OUT)/typical-crossval.png $(OUT)/cropping.png $(OUT)/wheelchair.npz
	@grep -H -E '^(rows|accuracy)' $(TABLES)

CROP := emg segment --method amplitude --min-length 1s --hangover 1s
$(OUT)/poses.csv: $(SUBJECTS:%=$(OUT)/raw/poses-%.npz)
	emg filter $(CLEAN) $^ | $(CROP) | emg features -f $(FEATURES) | emg convert --keep-labels $(POSES) -o $@

# A relaxed hand has no amplitude to crop by. As CSV these rows can join the others, cropped another way.
$(OUT)/relaxed.csv: $(SUBJECTS:%=$(OUT)/raw/relaxed-%.npz)
	emg filter $(CLEAN) $^ | emg segment --method labels --rest '' | emg features -f $(FEATURES) -o $@

$(OUT)/all.npz: $(OUT)/poses.csv $(OUT)/relaxed.csv
	emg convert $^ -o $@

# Tables IV to VII and XII: the active channels, and who is left.
$(OUT)/typical.npz: $(OUT)/all.npz
	emg select --method activation --report $(OUT)/activation.csv $< -o $@

# Tables VIII to XI and XIII.
$(OUT)/%-crossval.csv: $(OUT)/%.npz
	emg crossval -c nb --split kfold:10 $< -o $@

$(OUT)/%-training.csv: $(OUT)/%.npz
	emg crossval -c nb --split none $< -o $@

$(OUT)/%-new-subject.csv: $(OUT)/%.npz
	emg crossval -c nb --split by:subject $< -o $@

$(OUT)/%.txt: $(OUT)/%.csv
	emg evaluate $< -o $@

$(OUT)/%.png: $(OUT)/%.csv
	emg plot $< -o $@

DRIVER := $(OUT)/raw/poses-$(firstword $(SUBJECTS)).npz
$(OUT)/cropping.png: $(DRIVER)
	emg convert --to 27s $< | emg filter $(CLEAN) | $(CROP) | emg plot --envelope -o $@

# Control needs a decision per window, not one after each pose.
$(OUT)/wheelchair.npz: $(DRIVER)
	emg filter $(CLEAN) $< | emg features -f $(FEATURES) | emg train -c nb --skip 1s -o $@

# make drive PORT=/dev/ttyACM1, with examples/arduino's receiver on that port.
MOVES := fist=F,stretch=B,in=L,out=R
drive: $(OUT)/wheelchair.npz
	emg record --myo | emg predict $< --vote 5 | emg send --serial $(PORT) --map $(MOVES)

clean:
	rm -rf build
