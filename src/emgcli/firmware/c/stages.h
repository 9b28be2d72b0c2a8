/* From an estimator's outputs to what is given. */

/* For each target, `table` has its mean, deviation, lowest and highest value. So much of the last value is `kept`. */
static inline void emg_follow(float *values, const float *outputs, const float *table, float kept, int first) {
  for (int at = 0; at < EMG_OUTPUTS; at++, table += 4) {
    const float estimate = EMG_FLOAT(table) + outputs[at] * EMG_FLOAT(table + 1);
    const float value = emg_clamped(estimate, EMG_FLOAT(table + 2), EMG_FLOAT(table + 3));
    values[at] = first ? value : value + kept * (values[at] - value);
  }
}

/* From scores to probabilities. A class's weight falls with its gap to the best, after so many square `roots`. */
static inline void emg_probabilities(float *scores, int roots, float coldness) {
  const float best = scores[emg_best(scores, EMG_OUTPUTS)];
  float total = 0;
  for (int at = 0; at < EMG_OUTPUTS; at++) {
    float gap = best - scores[at];
    for (int root = 0; root < roots; root++) gap = sqrtf(gap);
    total += scores[at] = expf(-coldness * gap);
  }
  total = 1 / total;
  for (int at = 0; at < EMG_OUTPUTS; at++) scores[at] *= total;
}

typedef struct {
  /* The class whose probability is the confidence; and the one that is given, or EMG_NONE. */
  int winner, predicted;
  /* For --steady: the class by each of the two classifiers, and whether the first is near enough to start. */
  int votes[2], can_start;
  /* The movement did not begin as a gesture does. */
  int is_casual;
  float doubt, level, strength;
} emg_choice;

static inline void emg_choose(emg_choice *choice, const float *probabilities) {
  choice->winner = choice->predicted = emg_best(probabilities, EMG_OUTPUTS);
}

/* The level is a weighted sum of amplitudes. */
static inline void emg_measure_level(emg_choice *choice, const float *row, int count, const int *columns,
                                     float exponent, int logarithmic, const float *weights) {
  choice->level = 0;
  for (int at = 0; at < count; at++) {
    const float value = row[EMG_INT(columns + at)];
    choice->level += EMG_FLOAT(weights + at) * (logarithmic ? expf(value * exponent) : powf(fabsf(value), exponent));
  }
}

typedef struct {
  float baseline, lowest_at_rest, peak, rest_rows, rows_since_peak;
} emg_onset;

/* A gesture begins from rest, and its level rises by the factor in `least_rises`. Rest came before the first row. */
static inline void emg_judge_onset(emg_choice *choice, emg_onset *o, const float *least_rises, float trained_baseline,
                                   float relaxed_rows, float onset_rows, int first) {
  const int resting = choice->winner == EMG_REST;
  if (first) {
    o->baseline = trained_baseline;
    o->rest_rows = relaxed_rows;
  }
  if (first || o->rest_rows == 0 || choice->level < o->lowest_at_rest) o->lowest_at_rest = choice->level;
  o->rest_rows = resting ? o->rest_rows + 1 : 0;
  choice->is_casual = 1;
  if (o->rest_rows >= relaxed_rows) {
    o->baseline = o->lowest_at_rest;
  } else if (o->rows_since_peak > onset_rows) {
    return;
  }
  o->rows_since_peak++;
  if (o->rest_rows >= relaxed_rows || choice->level > o->peak) {
    o->peak = choice->level;
    o->rows_since_peak = 0;
  }
  choice->is_casual = resting || o->peak < EMG_FLOAT(least_rises + choice->winner) * o->baseline;
}

/* The mean of the last `count` rows. Before the first row, all were like it. */
static inline void emg_recent_mean(float *mean, float *recent, int count, const float *row, int first) {
  for (int column = 0; column < EMG_COLUMNS; column++, recent += count - 1) {
    float sum = row[column];
    for (int at = 0; at < count - 1; at++) {
      sum += first ? row[column] : recent[at];
      recent[at] = first || at == count - 2 ? row[column] : recent[at + 1];
    }
    mean[column] = sum / (float)count;
  }
}

/* A plain amplitude is taken as its logarithm. `table` has its least value, and 0 for the other columns. */
static inline void emg_log_amplitudes(float *row, int count, const float *table) {
  for (int at = 0; at < count; at++)
    if (EMG_FLOAT(table + at) > 0) row[at] = logf(emg_larger(fabsf(row[at]), EMG_FLOAT(table + at)));
}

/* It is rest where a region of other movement, which follow those of the classes, explains the row best. */
static inline void emg_reject_other(emg_choice *choice, float *probabilities, int regions, const float *mean,
                                    int count, const float *gaussians, int size, float *work) {
  float best = 0;
  for (int region = 0; region < regions; region++, gaussians += size) {
    const float score = EMG_FLOAT(gaussians) - 0.5f * emg_distance(mean, count, gaussians, count, work);
    if (region && score <= best) continue;
    best = score;
    if (region < EMG_OUTPUTS) continue;
    for (int at = 0; at < EMG_OUTPUTS; at++) probabilities[at] = at == EMG_REST ? 1.0f : 0.0f;
    choice->winner = choice->predicted = EMG_REST;
    return;
  }
}

static inline void emg_reject_unsure(emg_choice *choice, const float *probabilities, float least) {
  if (probabilities[choice->winner] < least) choice->predicted = EMG_NONE;
}

/* The doubt is 1 - the winner's probability. It is summed from the others, as a float would round it to 0. */
static inline void emg_vote(emg_choice *choice, const float *probabilities, const float *second) {
  float doubt = 0, second_doubt = 0;
  for (int at = 0; at < EMG_OUTPUTS; at++)
    if (at != choice->winner) doubt += probabilities[at], second_doubt += second[at];
  choice->doubt = emg_larger(doubt, second_doubt);
  choice->can_start = choice->predicted != EMG_NONE;
  choice->votes[0] = choice->predicted;
  choice->votes[1] = choice->can_start ? emg_best(second, EMG_OUTPUTS) : EMG_NONE;
}

/* A gesture can start within one distance of its region, and go on within another. */
static inline void emg_reject_far(emg_choice *choice, float to_start, float to_go_on, const float *mean, int count,
                                  const float *gaussians, int size, float *work) {
  float distance = 0;
  for (int at = 0, measured = EMG_NONE; at < 2; at++) {
    const int vote = choice->votes[at];
    if (vote == EMG_NONE || vote == EMG_REST) continue;
    if (vote != measured) distance = emg_distance(mean, count, gaussians + vote * size, count, work);
    measured = vote;
    if (at == 0) choice->can_start = distance <= to_start;
    if (!(distance <= to_go_on)) choice->votes[at] = EMG_NONE;
  }
}

/* Times are counted in rows, and in floats, which stop growing where an int would overflow. */
typedef struct {
  int command, last_held, candidate, releasing, deliberate;
  float held, since_held, since_deliberate, resting, absent, rows, doubts;
} emg_debouncer;

/* `times` has the rows after which a command counts as held, its release is over, rest stops it, anything else does,
 * and it cannot come back. Then comes the evidence that each class needs: as a rule, and during another's release. */
static inline void emg_debounce(emg_choice *choice, emg_debouncer *d, const float *times, int named_rest, int first) {
  const int one = choice->votes[0], other = choice->votes[1], candidate = one == other ? one : EMG_NONE;
  if (first) {
    d->command = d->last_held = d->candidate = EMG_NONE;
    d->since_held = EMG_FLOAT(times + 1);
    d->since_deliberate = EMG_FLOAT(times + 4);
  }
  d->since_held++;
  if (d->command != EMG_NONE) {
    if (++d->held >= EMG_FLOAT(times) || d->command == d->last_held) d->last_held = d->command, d->since_held = 0;
    if (one == d->command || other == d->command) {
      d->resting = d->absent = 0;
    } else {
      if (EMG_REST != EMG_NONE && (one == EMG_REST || other == EMG_REST)) d->resting++;
      if (++d->absent >= EMG_FLOAT(times + 3) || d->resting >= EMG_FLOAT(times + 2)) d->command = EMG_NONE;
    }
  }
  if (candidate != d->candidate) {
    d->candidate = candidate;
    d->rows = d->doubts = 0;
    d->releasing = d->since_held < EMG_FLOAT(times + 1) && candidate != d->last_held;
    d->deliberate = d->releasing || (candidate == d->last_held && d->since_deliberate < EMG_FLOAT(times + 4));
  }
  d->since_deliberate = choice->is_casual ? d->since_deliberate + 1 : 0;
  if (!choice->is_casual) d->deliberate = 1;
  /* The evidence is rows - doubts. `emg predict` cannot tell a doubt below 1e-16 from none. */
  d->rows++;
  if (choice->doubt > 1e-16f) d->doubts += emg_clamped(2 * choice->doubt, 0, 1);
  if (d->command == EMG_NONE && choice->can_start && d->deliberate && candidate != EMG_NONE && candidate != EMG_REST &&
      d->rows - EMG_FLOAT(times + 5 + 2 * candidate + d->releasing) >= d->doubts) {
    d->command = candidate;
    d->held = d->resting = d->absent = 0;
  }
  choice->predicted = d->command == EMG_NONE && (named_rest || choice->winner == EMG_REST) ? EMG_REST : d->command;
  if (choice->predicted != EMG_NONE) choice->winner = choice->predicted;
}

/* `table` has each class's zero and span of the level. */
static inline void emg_measure_strength(emg_choice *choice, const float *table, float most) {
  choice->strength = 0;
  if (choice->predicted == EMG_NONE || choice->predicted == EMG_REST) return;
  table += 2 * choice->predicted;
  choice->strength = emg_clamped(emg_ratio(choice->level - EMG_FLOAT(table), EMG_FLOAT(table + 1)), 0, most);
}

typedef struct {
  /* The rows for which the wake gesture has been given, and those for which it will stay awake. */
  float held, left;
  int awake;
} emg_waker;

/* Commands pass only for `rows` after the gesture `wake`, or after another command. Otherwise they become `rest`. */
static inline void emg_after_wake(emg_choice *choice, emg_waker *waker, int wake, int rest, float hold, float rows) {
  waker->held = choice->predicted == wake ? waker->held + 1 : 0;
  waker->awake = waker->held > hold || waker->left > 0;
  if (waker->left > 0) waker->left--;
  if (choice->predicted == EMG_NONE || choice->predicted == rest) return;
  if (waker->awake) waker->left = rows;
  if (!waker->awake || choice->predicted == wake) choice->predicted = rest, choice->strength = 0;
}
