# A study of many recordings, one job each: make -j 8 [DATA=folder of SUBJECT-DAY.npz]

SHELL := bash
.SHELLFLAGS := -e -o pipefail -c
.DELETE_ON_ERROR:
.SECONDARY:
.PHONY: all clean
-include ../checkout.mk

ifdef DATA
NAMES := $(basename $(notdir $(sort $(wildcard $(DATA)/*.npz))))
else
DATA := build/raw
NAMES := $(foreach subject,s1 s2 s3,$(subject)-1 $(subject)-2)
build/raw/%.npz:
	@mkdir -p $(@D)
	emg record --sim --fast --subject $(firstword $(subst -, ,$*)) --seed $(lastword $(subst -, ,$*)) \
	  --gestures fist,open,in,out --reps 3 > $@
endif

all: build/scores.txt
	@cat $<

build/features/%.npz: $(DATA)/%.npz Makefile
	@mkdir -p $(@D)
	emg convert --pattern '{subject}-{day}.npz' $< | emg filter --hp 10 | emg features -o $@

# Each subject's model is trained on their other days.
build/scores.txt: $(NAMES:%=build/features/%.npz)
	emg crossval --within subject --split by:day --skip 1s --jobs 0 $^ | emg evaluate --by subject,day -o $@

clean:
	rm -rf build
