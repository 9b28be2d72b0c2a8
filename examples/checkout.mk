# In a checkout where emg is not installed, build the project's own environment and use that.
CHECKOUT := $(abspath $(dir $(lastword $(MAKEFILE_LIST)))..)
ifeq ($(shell command -v emg),)
$(shell $(MAKE) -s -C $(CHECKOUT) .venv/installed >&2)
export PATH := $(CHECKOUT)/.venv/bin:$(PATH)
endif
