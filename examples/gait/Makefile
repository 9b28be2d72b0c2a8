# Gait: from a folder of trials to the figures, the tables and the methods paragraph of a paper.
# make [DATA=folder STRIKE=event OFF=event] [PATTERN=pattern BY=tag] [MUSCLES=A,B] [PAIRS=A/B,C/D] [MVC='files']

SHELL := bash
.SHELLFLAGS := -e -o pipefail -c
.DELETE_ON_ERROR:
.SECONDARY:
.PHONY: all clean
.DEFAULT_GOAL := all
-include ../checkout.mk

BAND := --hp 20 --lp 450
ENVELOPE_HZ := 6
# The events that start a stride, and that end its stance. With no OFF, a stride is stretched as a whole.
STRIKE := touchdown
OFF := lift-off
# For two legs, name the MUSCLES. Then % is a muscle in LEFT and RIGHT, and a word of SIDES in STRIKE and OFF.
LEFT := L_%
RIGHT := R_%
SIDES := Left Right
# Flags of `emg convert` that your files need, such as --columns, --fs or --event-column.
READ :=

ifndef DATA
OUT := build/simulated
NAMES := $(foreach person,1 2 3 4 5 6,p$(person)-before p$(person)-after)
TRIALS := $(NAMES:%=$(OUT)/trials/%.csv)
MVC := $(NAMES:%=$(OUT)/mvc/%.csv)
PATTERN := {subject}-{session}.csv
BY := session
COMPARE := yes
SYNERGIES := 4
STRIKE := % touchdown
OFF := % lift-off
MUSCLES := GluteusMedius,VastusLateralis,BicepsFemoris,TibialisAnterior,Gastrocnemius,Soleus
PAIRS := TibialisAnterior/Soleus,VastusLateralis/BicepsFemoris
$(TRIALS) $(MVC): $(OUT)/simulated ;
$(OUT)/simulated: simulate.py
	mkdir -p $(@D) && touch $@ && python3 $< $(@D)
else ifneq ($(wildcard $(DATA)/lab/treadmill.csv),)
OUT := build/treadmill
TRIALS := $(DATA)/lab/treadmill.csv
PAIRS := TA/SO,VL/BF
else
OUT := build/$(basename $(notdir $(abspath $(DATA))))
FOUND := $(if $(wildcard $(DATA)/.),$(wildcard $(addprefix $(DATA)/*.,c3d csv txt anc edf mat npz)),$(wildcard $(DATA)))
TRIALS := $(sort $(filter-out %-events.csv $(wildcard $(MVC)),$(FOUND)))
$(if $(TRIALS),,$(error there is no trial in $(DATA); give a folder of recordings, or see ../README.md))
endif

comma := ,
space := $() $()
commas = $(subst $(space),$(comma),$(strip $1))
has_tag = $(if $(findstring {$1},$(PATTERN)),$1)
SUBJECT := $(call has_tag,subject)
# What shares one 100%: the electrodes of one person's leg, in one session.
WITHIN := $(call commas,subject $(call has_tag,session) $(if $(MUSCLES),side))
# What gets one row in the table for statistics.
PERSON := $(call commas,$(or $(SUBJECT),recording) $(BY))

RAW := $(foreach trial,$(TRIALS),$(OUT)/raw/$(notdir $(trial)).npz)
TAGS := $(if $(PATTERN),--pattern '$(PATTERN)')
ONE_PERSON := $(if $(SUBJECT),,--tag subject=1)
CCI := $(if $(PAIRS),-f 'cci:$(PAIRS)')
UNIT := --unit '% of $(if $(MVC),MVC,peak)'
# The events' names without their side.
EVENT := '$(if $(MUSCLES),strike,$(STRIKE))'
PHASE := $(if $(OFF),--phase '$(if $(MUSCLES),toe off,$(OFF))')

TABLES := people.csv trials.csv strides.csv timing.csv onsets.csv cycle.csv synergies.csv methods.txt
FIGURES := cycle.png cycle.pdf synergies.png synergies.pdf each.png
all: $(addprefix $(OUT)/,$(TABLES) $(FIGURES))
	@tr , '\t' < $< | sed 21,\$$d
	@cat $(OUT)/methods.txt

# A trial NAME.csv may have its events in NAME-events.csv.
define read_trial
$(OUT)/raw/$(notdir $1).npz: $1 $(wildcard $(basename $1)-events.csv) Makefile
	@mkdir -p $$(@D)
	events=$(basename $1)-events.csv; [ -f $$$$events ] || events=; \
	  emg convert $(READ) $$$${events:+--event-file $$$$events} $(TAGS) $(ONE_PERSON) $$< -o $$@
endef
$(foreach trial,$(TRIALS),$(eval $(call read_trial,$(trial))))

$(OUT)/files/trials.npz: $(RAW)
	@mkdir -p $(@D)
	emg convert $^ -o $@

$(OUT)/files/mvc.npz: $(MVC) Makefile
	@mkdir -p $(@D)
	emg convert $(READ) $(if $(SUBJECT)$(call has_tag,session),$(TAGS)) $(ONE_PERSON) $(MVC) -o $@

# Each leg becomes a recording of its own, with the same names for its muscles and its events.
picked = --columns '$(call commas,$(patsubst %,$1,$(subst $(comma),$(space),$(MUSCLES))))' --rename $(MUSCLES)
renamed = --rename-event '$(subst %,$1,$(STRIKE))=strike$(if $(OFF),$(comma)$(subst %,$1,$(OFF))=toe off)'
leg = emg convert $< $(call picked,$1) --tag side=$2 $(if $(filter trials,$*),$(call renamed,$2))
$(OUT)/legs/%.npz: $(OUT)/files/%.npz
	@mkdir -p $(@D)
ifdef MUSCLES
	{ $(call leg,$(LEFT),$(word 1,$(SIDES))); $(call leg,$(RIGHT),$(word 2,$(SIDES))); } | emg convert -o $@
else
	cp $< $@
endif

# Both ways, so that no burst is delayed. Without MVC files, 100% is the highest value of the trials themselves.
REFERENCE := $(if $(MVC),$(OUT)/legs/mvc.npz)
$(OUT)/strides.npz: $(OUT)/legs/trials.npz $(REFERENCE)
	emg filter $(BAND) --zero-phase $< | emg filter --envelope $(ENVELOPE_HZ) --order 2 --zero-phase \
	  | emg normalize $(if $(MVC),--mvc $(REFERENCE),--peak) --within $(WITHIN) \
	  | emg segment --method events --event $(EVENT) $(if $(DROP),--drop '$(DROP)') -o $@

$(OUT)/each.png: $(OUT)/strides.npz
	emg plot --each $(UNIT) $< -o $@

$(OUT)/cycle.csv: $(OUT)/strides.npz
	emg average $(PHASE) $(if $(BY),--by $(BY)) $(if $(SUBJECT),--across subject) $(if $(COMPARE),--compare) $< -o $@

$(OUT)/cycle.png $(OUT)/cycle.pdf: $(OUT)/cycle.csv
	emg plot $(UNIT) $< -o $@

$(OUT)/synergies.csv: $(OUT)/strides.npz
	emg synergies $(if $(SUBJECT),--by subject) $(if $(SYNERGIES),--count $(SYNERGIES)) $< \
	  --activations $(OUT)/activations.csv --report $(OUT)/counts.csv -o $@

$(OUT)/synergies.png $(OUT)/synergies.pdf: $(OUT)/synergies.csv
	emg plot $(UNIT) $< $(OUT)/activations.csv -o $@

$(OUT)/people.csv: $(OUT)/strides.npz
	emg features -f mav,peak,coa,fwhm $(CCI) --mean-by $(PERSON) --long $< -o $@

$(OUT)/strides.csv: $(OUT)/strides.npz
	emg features -f mav,peak,iemg $(CCI) --whole --long $< -o $@

$(OUT)/trials.csv: $(OUT)/strides.npz
	emg features -f mav,peak $(CCI) --whole --per recording --long $< -o $@

# From the raw signal: a zero-phase filter would spread a strong burst to before its onset.
$(OUT)/timing.csv: $(OUT)/legs/trials.npz
	emg segment --per-channel --list --relative-to $(EVENT) $< -o $@

$(OUT)/onsets.csv: $(OUT)/legs/trials.npz
	emg segment --per-channel --list --relative-to $(EVENT) --percent $< -o $@

$(OUT)/methods.txt: $(OUT)/strides.npz
	emg info --methods $< -o $@

clean:
	rm -rf build
