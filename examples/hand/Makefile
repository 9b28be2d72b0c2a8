# Builds the sketch for an Uno or Nano. It also opens in the Arduino IDE.
#
#   make                      build/hand.hex, with the model.h that is here
#   make RECORDING=raw.npz    first trains on that recording, and replaces model.h
#   make MODE=TOGGLE          or FOLLOW or PROPORTIONAL, in place of LATCH; run `make clean` after changing it
#   make simulated            replaces model.h with the one of a simulated arm

SHELL := bash
.SHELLFLAGS := -e -o pipefail -c
SKETCHES := hand
SKETCH_FLAGS := $(if $(MODE),-DMODE=$(MODE))
include ../arduino/Makefile

$(BUILD)/hand.elf: model.h

ifneq ($(RECORDING)$(filter simulated,$(MAKECMDGOALS)),)
-include ../checkout.mk
endif
EXPORT := emg export --board uno --steady -o model.h

ifdef RECORDING
.PHONY: model.h
model.h:
	emg train --board uno $(RECORDING) | $(EXPORT)
endif

.PHONY: simulated
simulated:
	emg record --sim --fast --channels 2 --fs 333 --gestures close,open --reaction 300ms \
	  | emg convert --offset -512 --csv | emg train --fs 333 --board uno | $(EXPORT)
