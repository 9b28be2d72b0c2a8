# The same method on held finger movements, with one model for each person. The Makefile includes this.

OUT := build/$(notdir $(abspath $(DATA)))
PEOPLE := $(patsubst $(DATA)/%.csv.gz,%,$(wildcard $(DATA)/s*.csv.gz))
# The paper states a step of 5 samples, but no window. Windows of 50 samples overlap.
WINDOWS := 5 50
# The other classifiers take much longer; add them with `make CLASSIFIERS=svm,nb,knn,rf`.
CLASSIFIERS := svm
RESULTS := $(foreach split,windows repetitions,$(WINDOWS:%=$(OUT)/$(split)-%.txt))

all: $(RESULTS)
	@tail -n 2 $^

# The middle 60% of each hold, without its onset and release. Column 9 is the finger, and column 10 the repetition.
MIDDLE := 'NR == FNR { rows[$$9 $$10]++; next } \
	{ before = seen[$$9 $$10]++; share = before / rows[$$9 $$10] } \
	FNR == 1 || (share >= 0.2 && share < 0.8)'

$(OUT)/all/%.csv: $(DATA)/%.csv.gz Makefile held.mk
	@mkdir -p $(@D)
	awk -F, $(MIDDLE) <(gzip -dc $<) <(gzip -dc $<) > $@

# The first hold of each finger. Each is a trial of its own, so that no window spans two.
$(OUT)/first/%.csv: $(OUT)/all/%.csv
	@mkdir -p $(@D)
	awk -F, -v OFS=, 'NR == 1; $$10 == 1 { $$10 = $$9; print }' $< > $@

READ := emg convert --fs 200 --trial-column repetition --pattern "{subject}.csv"
FEATURES_OF = emg features -f $(FEATURES) --window $*samples --step $(STEP)
CROSSVAL := emg crossval -c $(CLASSIFIERS) --each-feature --no-trim --within subject

# As in the paper: one hold of each finger, whose windows are split at random. This leaks.
$(OUT)/windows-%.csv: $(PEOPLE:%=$(OUT)/first/%.csv)
	$(READ) $^ | $(FEATURES_OF) | $(CROSSVAL) --split holdout:0.2 --shuffle-windows -o $@

# Each repetition is tested with a model of the other five.
$(OUT)/repetitions-%.csv: $(PEOPLE:%=$(OUT)/all/%.csv)
	$(READ) $^ | $(FEATURES_OF) | $(CROSSVAL) --split by:trial -o $@

$(OUT)/%.txt: $(OUT)/%.csv
	emg evaluate $< -o $@
