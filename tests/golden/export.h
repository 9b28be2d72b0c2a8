/* An EMG model, written by `emg export` of emg VERSION. It gives the same rows as `emg predict --steady`.
 * Recipe:   emg convert --offset 3 --scale 0.01 --unit mV | emg features -f mav --window 50samples --step 10samples |
 *           emg train -c lda
 * Input:    biceps, ch2, ch3 at 200 Hz, in counts
 * Range:    the level in training was 2.6 to 23 (about the RMS of a window, after the filters); the header applies
 *           `emg convert --offset 3 --scale 0.01 --unit mV` itself
 * Output:   fist, open, pinch, rest; a row every 50 ms
 * Sizes:    644 bytes of tables, and 316 bytes of state
 */

/* This header is C99 or C++, and uses no heap. Link with -lm, and do not compile with -ffast-math.
 *
 *   static emg_state state;
 *   emg_reset(&state);
 *   ...
 *   if (emg_push(&state, sample))       sample is EMG_CHANNELS floats; call this EMG_RATE times a second
 *     act_on(emg_decision(&state));     an index into emg_names, or -1 for no prediction
 *
 * A row is the prediction for one window of the signal. emg_push takes much longer when it computes a row.
 * On an AVR, read the sensors in a timer interrupt, and put the samples in a queue with room for EMG_QUEUE samples.
 * On other boards, read them in the main loop: analogRead in an interrupt crashes an ESP32 or a Nano 33 BLE.
 * The functions that you call are at the end of this file. The others are internal.
 */

#if defined EMG_MODEL && EMG_MODEL != 0x00170b5
#error "another model has these names already; export this one with --prefix"
#elif !defined EMG_MODEL
#define EMG_MODEL 0x00170b5

#define EMG_CLASS_FIST 0
#define EMG_CLASS_OPEN 1
#define EMG_CLASS_PINCH 2
#define EMG_CLASS_REST 3

static const char *const emg_names[] = {
  "fist",
  "open",
  "pinch",
  "rest",
};

#define EMG_CHANNELS 3
#define EMG_RATE 200
#define EMG_CLASSES 4
#define EMG_REST 3
#define EMG_STEADY 1
#define EMG_HAS_STRENGTH 1
#define EMG_INPUT_LEVEL 23.0
#define EMG_QUEUE 12
#define EMG_WINDOW 50
#define EMG_STEP 10
#define EMG_COLUMNS 3
#define EMG_OUTPUTS 4
#define EMG_TABLE_BYTES 644

#include <math.h>

/* An AVR would copy ordinary constants into its RAM, and reads its flash with instructions of their own. */
#ifdef __AVR__
#include <avr/pgmspace.h>
#define EMG_FLASH PROGMEM
#define EMG_FLOAT(at) pgm_read_float(at)
#define EMG_INT(at) ((int)pgm_read_word(at))
#if EMG_TABLE_BYTES > 32767 || EMG_WINDOW > 32767 || EMG_STEP > 32767
#error "this model is too large for an AVR; see emg train --board"
#endif
#else
#define EMG_FLASH
#define EMG_FLOAT(at) (*(at))
#define EMG_INT(at) (*(at))
#endif

#define EMG_NONE (-1)
#define EMG_TINY 1e-37f
/* In place of the logarithm of a flat channel. */
#define EMG_FLAT (-708.0f)

static inline float emg_larger(float one, float other) {
  return one > other ? one : other;
}

static inline float emg_clamped(float value, float low, float high) {
  return value < low ? low : value > high ? high : value;
}

static inline float emg_ratio(float above, float below) {
  return below != 0 ? above / below : 0;
}

static inline void emg_copy(float *to, const float *from, int count) {
  for (int at = 0; at < count; at++) to[at] = from[at];
}

static inline void emg_fill(float *values, int count, float value) {
  for (int at = 0; at < count; at++) values[at] = value;
}

/* The place of the first of the largest. */
static inline int emg_best(const float *values, int count) {
  int best = 0;
  for (int at = 1; at < count; at++)
    if (values[at] > values[best]) best = at;
  return best;
}

/* `table` has the lowest and the highest value of each column. */
static inline void emg_clip(float *to, const float *row, const float *table) {
  for (int at = 0; at < EMG_COLUMNS; at++, table += 2)
    to[at] = emg_clamped(row[at], EMG_FLOAT(table), EMG_FLOAT(table + 1));
}

/* (value - offset) * gain, with those two in `table` for each value. */
static inline void emg_scale(float *to, const float *values, int count, const float *table) {
  for (int at = 0; at < count; at++, table += 2) to[at] = (values[at] - EMG_FLOAT(table)) * EMG_FLOAT(table + 1);
}

static inline void emg_pick(float *to, const float *values, int count, const int *places) {
  for (int at = 0; at < count; at++) to[at] = values[EMG_INT(places + at)];
}

/* The newest sample and its differences of each order, channel by channel; `before` gets those of the last sample. */
static inline void emg_differences(float *now, float *before, const float *x, int count, int first) {
  for (int at = 0; at < EMG_CHANNELS; at++) {
    before[at] = first ? x[at] : now[at];
    now[at] = x[at];
  }
  for (int at = EMG_CHANNELS; at < count; at++) {
    before[at] = now[at];
    now[at] = now[at - EMG_CHANNELS] - before[at - EMG_CHANNELS];
  }
}

/* A term that looks back by `lag` samples belongs to a window only once that has so many. */
static inline void emg_open_sums(float *totals, const float *piece, int count, const int *lags, int most, int seen) {
  for (int age = seen; age >= 0; age -= EMG_STEP, totals += count)
    for (int at = 0; age <= most && at < count; at++)
      if (EMG_INT(lags + at) == age) totals[at] = -piece[at];
}

static inline void emg_add_abs(float *piece, const float *now, int count) {
  for (int at = 0; at < count; at++) piece[at] += fabsf(now[at]);
}

static inline void emg_total(float *out, const float *totals, const float *piece, int count) {
  for (int at = 0; at < count; at++) out[at] = totals[at] + piece[at];
}

/* The oldest of the open windows is done. */
static inline void emg_slide_sums(float *totals, float *piece, int count, int windows) {
  for (int window = 1; window < windows; window++, totals += count) emg_total(totals, totals + count, piece, count);
  emg_fill(piece, count, 0);
}

/* Each further part is of a higher difference, and so has one term less. */
static inline void emg_mean(float *values, int parts, int terms) {
  for (int part = 0; part < parts; part++)
    for (int channel = 0; channel < EMG_CHANNELS; channel++) *values++ /= (float)(terms - part);
}

/* For each output, `table` has an offset and then its weights. */
static inline void emg_layer(float *out, int outputs, const float *in, int inputs, const float *table) {
  for (int output = 0; output < outputs; output++) {
    float sum = EMG_FLOAT(table++);
    for (int at = 0; at < inputs; at++) sum += in[at] * EMG_FLOAT(table++);
    out[output] = sum;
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

/* The squared Mahalanobis distance. A `gaussian` is the logarithm of its weight, its mean, and the first `rank` rows
 * of an upper triangle that whitens it. Flat columns are left out. */
static inline float emg_distance(const float *row, int count, const float *gaussian, int rank, float *deviations) {
  float sum = 0;
  for (int at = 0; at < count; at++) {
    const float mean = EMG_FLOAT(++gaussian);
    deviations[at] = row[at] == EMG_FLAT ? 0 : row[at] - mean;
  }
  for (int axis = 0; axis < rank; axis++) {
    float along = 0;
    for (int at = axis; at < count; at++) along += deviations[at] * EMG_FLOAT(++gaussian);
    sum += along * along;
  }
  return sum;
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

/* Each class is Student's t with `dof` degrees of freedom, or with 0 a Gaussian. */
static inline void emg_quadratic(float *scores, int classes, const float *row, int count, const float *gaussians,
                                 int size, int rank, float dof, float *work) {
  for (int at = 0; at < classes; at++, gaussians += size) {
    float cost = emg_distance(row, count, gaussians, rank, work);
    if (dof > 0) {
      const float share = cost / dof; /* avr-libc has no log1p */
      cost = (dof + (float)rank) * (share < 0.01f ? share * (1 - share * (0.5f - share / 3)) : logf(1 + share));
    }
    scores[at] = EMG_FLOAT(gaussians) - 0.5f * cost;
  }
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

static const float emg_scale_table[6] EMG_FLASH = {
  3.0f, 0.01f, 3.0f, 0.01f, 3.0f, 0.01f,
};

static const int emg_lags_table[3] EMG_FLASH = {
  0, 0, 0,
};

static const float emg_standard_table[6] EMG_FLASH = {
  0.06172143f, 28.178183f, 0.06530476f, 26.467295f, 0.08732143f, 15.214112f,
};

static const float emg_layer_table[16] EMG_FLASH = {
  -13.884174f, 1.0239601f, -8.943432f, 19.283375f, -15.403975f, -6.611876f, 3.4444597f,
  18.860043f, -28.330856f, 11.7166195f, 15.577069f, -19.375849f, -6.3477893f, -2.3571935f,
  -3.876191f, -7.218296f,
};

static const int emg_amplitudes_table[3] EMG_FLASH = {
  0, 1, 2,
};

static const float emg_level_table[3] EMG_FLASH = {
  5.4006095f, 5.104273f, 3.8173141f,
};

static const float emg_rises_table[4] EMG_FLASH = {
  2.1543298f, 2.399205f, 2.4234834f, 1.0f,
};

static const float emg_least_table[3] EMG_FLASH = {
  6.12e-05f, 6.6e-05f, 6.08e-05f,
};

static const float emg_regions_table[50] EMG_FLASH = {
  -1.8767713f, -2.61304f, -2.8054192f, -1.813866f, -5.220374f, 2.4143941f, 2.7248495f,
  -5.350389f, 5.201437f, 1.0818558f, -1.8533721f, -2.7360375f, -2.3852606f, -1.749024f,
  -5.776319f, 2.7054954f, 3.0038586f, -4.9439945f, 4.7892394f, 1.0831519f, -1.8944771f,
  -2.124948f, -2.0879164f, -2.833638f, -5.1060905f, 1.8339827f, 3.2246845f, -5.367797f,
  5.249409f, 1.0831342f, -2.0213046f, -3.445776f, -3.4331093f, -3.4207344f, -5.1988144f,
  2.6626148f, 2.423469f, -4.667764f, 4.5238395f, 1.0776385f, -3.0385435f, -2.3218699f,
  -2.200659f, -2.6099575f, -1.865818f, 0.49085447f, 1.1638787f, -4.743683f, 4.6147113f,
  1.0683663f,
};

static const float emg_range_table[6] EMG_FLASH = {
  0.0256f, 0.1706f, 0.0264f, 0.155f, 0.0272f, 0.229f,
};

static const float emg_classes_table[40] EMG_FLASH = {
  0.069332235f, 0.07417333f, 0.061013333f, 0.16554f, -72.82986f, 11.302495f, 14.198103f,
  -87.016266f, 21.528744f, 36.41677f, 0.029520566f, 0.065353334f, 0.092706665f, 0.17633334f,
  -83.166214f, 17.918337f, 13.95015f, -74.11881f, 15.364598f, 35.97874f, -0.30733377f,
  0.1225f, 0.12591334f, 0.059633333f, -48.617188f, 23.33895f, 18.895027f, -52.928875f,
  36.406197f, 61.538216f, 0.6360045f, 0.032158975f, 0.033105128f, 0.03365128f, -85.80539f,
  19.143564f, 11.656149f, -77.98068f, 23.117756f, 60.787235f,
};

static const float emg_times_table[13] EMG_FLASH = {
  10.0f, 20.0f, 2.0f, 8.0f, 30.0f, 3.0f, 14.0f,
  3.0f, 14.0f, 3.0f, 14.0f, 3.0f, 14.0f,
};

static const float emg_strength_table[8] EMG_FLASH = {
  0.44049096f, 0.878061f, 0.44049096f, 1.0972755f, 0.44049096f, 1.1195539f, 0.33036822f,
  0.11012274f,
};

typedef struct emg_state_00170b5 {
  int seen, has_sample, has_row;
  float x[3];
  float row[3];
  float outputs[4];
  float differences[3];
  float piece[3];
  float totals[15];
  emg_choice choice;
  emg_onset onset;
  float mean[3];
  float recent[6];
  float second[4];
  emg_debouncer debouncer;
  float work[6];
} emg_state;

static inline void emg_each_sample(emg_state *state, int first) {
  (void)first;
  emg_scale(state->x, state->x, 3, emg_scale_table);
  emg_differences(state->differences, state->work, state->x, 3, first);
  emg_open_sums(state->totals, state->piece, 3, emg_lags_table, 0, state->seen);
  emg_add_abs(state->piece, state->differences, 3);
}

static inline void emg_each_row(emg_state *state, int first) {
  (void)first;
  emg_total(state->row, state->totals, state->piece, 3);
  emg_slide_sums(state->totals, state->piece, 3, 5);
  emg_mean(state->row, 1, 50);
  emg_scale(state->work, state->row, 3, emg_standard_table);
  emg_layer(state->outputs, 4, state->work, 3, emg_layer_table);
  emg_probabilities(state->outputs, 1, 0.9239249f);
  emg_choose(&state->choice, state->outputs);
  emg_measure_level(&state->choice, state->row, 3, emg_amplitudes_table, 1.0f, 0, emg_level_table);
  emg_judge_onset(&state->choice, &state->onset, emg_rises_table, 0.44049096f, 10.0f, 40.0f, first);
  emg_recent_mean(state->mean, state->recent, 3, state->row, first);
  emg_log_amplitudes(state->mean, 3, emg_least_table);
  emg_reject_other(&state->choice, state->outputs, 5, state->mean, 3, emg_regions_table, 10, state->work);
  emg_clip(state->work, state->row, emg_range_table);
  emg_quadratic(state->second, 4, state->work, 3, emg_classes_table, 10, 3, 5.0f, state->work + 3);
  emg_probabilities(state->second, 0, 0.5f);
  emg_vote(&state->choice, state->outputs, state->second);
  emg_reject_far(&state->choice, 4.7272806f, 14.181842f, state->mean, 3, emg_regions_table, 10, state->work);
  emg_debounce(&state->choice, &state->debouncer, emg_times_table, 1, first);
  emg_measure_strength(&state->choice, emg_strength_table, 10.0f);
}

/* Clears the state. Call it at the start, and after samples were lost. A global state is clear at the start. */
static inline void emg_reset(emg_state *state) {
  unsigned char *bytes = (unsigned char *)state;
  for (unsigned at = 0; at < sizeof *state; at++) bytes[at] = 0;
}

/* Takes one sample of every channel. Returns 1 when there is a new row.
 * A sample that is NaN or beyond 1e15 clears the state, because it would stay in the filters for ever. */
static inline int emg_push(emg_state *state, const float *sample) {
  for (int channel = 0; channel < EMG_CHANNELS; channel++) {
    if (!(fabsf(sample[channel]) < 1e15f)) {
      emg_reset(state);
      return 0;
    }
    state->x[channel] = sample[channel];
  }
  emg_each_sample(state, !state->has_sample);
  state->has_sample = 1;
  if (++state->seen < EMG_WINDOW) return 0;
  state->seen -= EMG_STEP;
  emg_each_row(state, !state->has_row);
  state->has_row = 1;
  return 1;
}

/* The predicted class, as an index into emg_names. It is -1 if there is no prediction, as before the first row. */
static inline int emg_decision(const emg_state *state) {
#if EMG_CLASSES
  return state->has_row ? state->choice.predicted : EMG_NONE;
#else
  (void)state;
  return EMG_NONE;
#endif
}

/* The name of a class or a target; "" for -1. */
static inline const char *emg_name(int index) {
  return index >= 0 && index < EMG_OUTPUTS ? emg_names[index] : "";
}

#if EMG_CLASSES
/* An estimate of the probability that the prediction is right, from 0 to 1. */
static inline float emg_confidence(const emg_state *state) {
  return state->outputs[state->choice.winner];
}
#else
/* The value that a regression predicts for the target emg_names[target]. */
static inline float emg_value(const emg_state *state, int target) {
  return state->values[target];
}
#endif

#ifdef EMG_HAS_STRENGTH
/* The strength of the gesture: 0 at rest, and 1 at the gesture's typical level in training. */
static inline float emg_strength(const emg_state *state) {
  return state->choice.strength;
}
#endif

#ifdef EMG_DISCRETE
/* 1 on the one row where a gesture is recognised. On all others the decision is rest. */
static inline int emg_event(const emg_state *state) {
  return emg_decision(state) > EMG_REST;
}
#endif

#ifdef EMG_HAS_WAKE
/* 1 while commands can pass, after the wake gesture. */
static inline int emg_awake(const emg_state *state) {
  return state->waker.awake;
}
#endif

#endif /* EMG_MODEL */
