/* An EMG model, written by `emg export` of emg 1.3.0. It gives the same rows as `emg predict --steady`.
 * Recipe:   emg filter --hp 10 --order 1 | emg features -f logdiff:orders=4 --window 83samples --step 17samples | emg
 *           train -c rda
 * Input:    ch1, ch2 at 333 Hz, in the unit of the recording
 * Range:    the level in training was 0.92 to 27 (about the RMS of a window, after the filters)
 * Output:   close, open, rest; a row every 51.1 ms
 * Sizes:    1908 bytes of tables, and 580 bytes of state
 * Estimate: on the Arduino Uno or Nano, at most 13.7 of 30 KB of flash, 0.92 of 2 KB of RAM, and 38% of the processor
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

#if defined EMG_MODEL && EMG_MODEL != 0x7207670
#error "another model has these names already; export this one with --prefix"
#elif !defined EMG_MODEL
#define EMG_MODEL 0x7207670

#define EMG_CLASS_CLOSE 0
#define EMG_CLASS_OPEN 1
#define EMG_CLASS_REST 2

static const char *const emg_names[] = {
  "close",
  "open",
  "rest",
};

#define EMG_CHANNELS 2
#define EMG_RATE 333
#define EMG_CLASSES 3
#define EMG_REST 2
#define EMG_STEADY 1
#define EMG_HAS_STRENGTH 1
#define EMG_INPUT_LEVEL 27.0
#define EMG_QUEUE 7
#define EMG_WINDOW 83
#define EMG_STEP 17
#define EMG_COLUMNS 8
#define EMG_OUTPUTS 3
#define EMG_TABLE_BYTES 1908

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

/* `emg filter` leaves a trace of the first sample after a high-pass, which can count as a zero crossing. */
static inline void emg_trace(float *to, const float *from, float gain, int first) {
  for (int channel = 0; first && channel < EMG_CHANNELS; channel++) to[channel] = gain * from[channel];
}

/* A filter of the first order. It keeps the input's distance from its integrator, of which a share `stays`. */
static inline void emg_one_pole(float *x, float *memory, float stays, float gain, int is_low_pass, int first) {
  for (int channel = 0; channel < EMG_CHANNELS; channel++, memory += 2) {
    const float input = x[channel], distance = first ? 0 : memory[1] + (input - memory[0]), high = gain * distance;
    memory[0] = input;
    memory[1] = stays * distance;
    x[channel] = is_low_pass ? input - high : high;
  }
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

/* A channel is flat below this `share` of the strongest. */
static inline void emg_log(float *values, int parts, float share) {
  for (int part = 0; part < parts; part++) {
    const float least = share * values[emg_best(values, EMG_CHANNELS)] + EMG_TINY;
    for (int channel = 0; channel < EMG_CHANNELS; channel++, values++)
      *values = *values > least ? logf(*values) : EMG_FLAT;
  }
}

static inline void emg_without_flat(float *row, const float *floors) {
  for (int at = 0; at < EMG_COLUMNS; at++)
    if (row[at] == EMG_FLAT) row[at] = EMG_FLOAT(floors + at);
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

static const int emg_lags_table[8] EMG_FLASH = {
  0, 0, 1, 1, 2, 2, 3,
  3,
};

static const float emg_floors_table[8] EMG_FLASH = {
  -0.08639011f, -0.14935194f, 0.2376004f, 0.22848047f, 0.71210885f, 0.75228053f, 1.2618785f,
  1.3641269f,
};

static const float emg_range_table[16] EMG_FLASH = {
  -0.08639011f, 3.1449943f, -0.14935194f, 3.300117f, 0.2376004f, 3.4963057f, 0.22848047f,
  3.6478505f, 0.71210885f, 4.0347705f, 0.75228053f, 4.1777253f, 1.2618785f, 4.613714f,
  1.3641269f, 4.7677064f,
};

static const float emg_classes_table[135] EMG_FLASH = {
  -1.6133397f, 2.2841763f, 2.912282f, 2.6433396f, 3.2716167f, 3.1400912f, 3.7658834f,
  3.6969016f, 4.3205223f, -6.063439f, 1.1798763f, 0.98903817f, 0.54524094f, 0.8102442f,
  0.3906735f, 0.5851213f, 0.23119101f, -5.922431f, 0.82455736f, 1.192067f, 0.6810065f,
  0.9410177f, 0.46908155f, 0.68485695f, -5.733157f, 0.94757605f, 1.2028205f, 0.74747515f,
  1.0381944f, 0.61042583f, -5.595048f, 0.9943821f, 1.4561628f, 0.83475506f, 1.2810787f,
  -5.1964707f, 1.2644776f, 1.5815808f, 1.099841f, -4.9759626f, 1.5593948f, 2.0877151f,
  -4.4324937f, 2.3917935f, 3.5151062f, -1.3629755f, 2.8397603f, 2.3586462f, 3.2127016f,
  2.7316349f, 3.7225153f, 3.2384257f, 4.283952f, 3.7982132f, -6.04987f, 0.9871143f,
  1.0346098f, 0.4592874f, 0.7657937f, 0.28281412f, 0.539566f, 0.10094287f, -5.966346f,
  0.67459416f, 1.1069541f, 0.51861674f, 0.82933724f, 0.3383722f, 0.55373585f, -5.7210956f,
  0.7315218f, 1.212955f, 0.5591985f, 1.0587289f, 0.40274885f, -5.69228f, 0.7942617f,
  1.3015724f, 0.67255956f, 1.134141f, -5.231522f, 0.9809789f, 1.5443853f, 0.81402826f,
  -5.1138153f, 1.2002501f, 1.7923889f, -4.560071f, 1.7056373f, 4.1567698f, -1.245002f,
  0.14427322f, 0.14660068f, 0.528031f, 0.5202538f, 1.0793394f, 1.0681529f, 1.6814303f,
  1.669405f, -6.0757637f, 0.3171797f, 1.0417434f, 0.13695349f, 0.78173834f, 0.10588671f,
  0.6051283f, 0.07065838f, -6.1204815f, 0.28266737f, 1.0217599f, 0.2504221f, 0.7520998f,
  0.22146042f, 0.56851524f, -5.7002254f, 0.23450114f, 1.2909364f, 0.18824244f, 1.1657276f,
  0.14382039f, -5.703827f, 0.26702508f, 1.2927756f, 0.22649027f, 1.1600553f, -5.196395f,
  0.30493724f, 1.6910921f, 0.2473566f, -5.1847196f, 0.36621785f, 1.7139022f, -4.5566163f,
  0.49306318f, 4.5189867f,
};

static const int emg_amplitudes_table[2] EMG_FLASH = {
  0, 1,
};

static const float emg_level_table[2] EMG_FLASH = {
  0.05284686f, 0.049011618f,
};

static const float emg_rises_table[3] EMG_FLASH = {
  5.76852f, 5.6474705f, 1.0f,
};

static const float emg_regions_table[135] EMG_FLASH = {
  2.617498f, 2.2841763f, 2.912282f, 2.6433396f, 3.2716167f, 3.1400912f, 3.7658834f,
  3.6969016f, 4.3205223f, -13.714158f, 6.3042874f, 6.763915f, -0.7360779f, 4.300758f,
  -1.8799367f, 1.6862413f, -2.7760398f, -12.063689f, 2.334291f, 7.1805663f, 0.5572596f,
  3.9264765f, -2.0003867f, 0.006080832f, -14.245813f, 3.3587344f, 7.9260526f, -0.28921002f,
  5.308714f, -2.1146665f, -13.957488f, 1.6640427f, 8.13822f, -0.6702049f, 4.768287f,
  -12.717763f, 2.0517178f, 11.196196f, -0.575466f, -12.553665f, 1.4483601f, 11.054761f,
  -5.674232f, 5.551994f, 1.0709915f, 2.5444493f, 2.8397603f, 2.3586462f, 3.2127016f,
  2.7316349f, 3.7225153f, 3.2384257f, 4.283952f, 3.7982132f, -13.270135f, 5.4647865f,
  7.1166577f, -0.47633412f, 3.9534347f, -1.594278f, 1.088003f, -2.3252366f, -11.996709f,
  2.6856205f, 7.7339954f, 0.29347637f, 3.650905f, -2.1006162f, -0.31724954f, -14.147144f,
  3.1826012f, 8.003854f, -0.23659399f, 5.197186f, -2.0498912f, -13.843458f, 1.7514843f,
  8.11782f, -0.6489622f, 4.5715666f, -12.740355f, 1.968092f, 11.276244f, -0.54786104f,
  -12.535698f, 1.4620208f, 11.029094f, -5.5139623f, 5.3974814f, 1.0805601f, 2.3272278f,
  0.14427322f, 0.14660068f, 0.528031f, 0.5202538f, 1.0793394f, 1.0681529f, 1.6814303f,
  1.669405f, -12.294526f, 2.98473f, 7.5541854f, -0.26983634f, 3.3150826f, -0.49609163f,
  0.054684944f, -0.8911045f, -12.048088f, 1.5550715f, 7.835293f, 0.44477153f, 3.2146258f,
  -0.65646785f, -0.38982454f, -13.87591f, 1.8182336f, 7.9809966f, 0.13377085f, 4.770207f,
  -0.8703658f, -13.784606f, 1.274739f, 8.085223f, -0.14284718f, 4.524287f, -12.791817f,
  1.4215611f, 11.484028f, -0.1535218f, -12.67739f, 1.2376493f, 11.397448f, -4.792346f,
  4.662445f, 1.0843251f,
};

static const float emg_range2_table[16] EMG_FLASH = {
  -0.08639011f, 3.1449943f, -0.14935194f, 3.300117f, 0.22305386f, 3.4963057f, 0.22848047f,
  3.6478505f, 0.71210885f, 4.0347705f, 0.75228053f, 4.1777253f, 1.2618785f, 4.613714f,
  1.3520776f, 4.7677064f,
};

static const float emg_classes2_table[135] EMG_FLASH = {
  2.5584803f, 2.1955318f, 2.8162906f, 2.5590084f, 3.1801934f, 3.056223f, 3.6773748f,
  3.6142516f, 4.233649f, -6.2315936f, 1.4883388f, 1.1497315f, 0.6696369f, 0.9321969f,
  0.43247816f, 0.6553673f, 0.21028201f, -5.9719143f, 0.9988978f, 1.515233f, 0.74849373f,
  1.1190586f, 0.46392113f, 0.7774227f, -6.1483126f, 1.1300734f, 1.4835843f, 0.8754019f,
  1.3102324f, 0.696651f, -5.9357095f, 1.1862625f, 1.8184147f, 0.96547556f, 1.5884091f,
  -5.734571f, 1.5670291f, 2.1301205f, 1.3685796f, -5.427791f, 2.0703244f, 2.833118f,
  -4.712929f, 3.5782142f, 2.7050517f, 2.6546733f, 2.7704713f, 2.2938795f, 3.135846f,
  2.6601462f, 3.6448433f, 3.1685603f, 4.203057f, 3.7244124f, -6.1812034f, 1.2426316f,
  1.3315834f, 0.6205365f, 1.0615021f, 0.36910498f, 0.77379745f, 0.16137359f, -6.083502f,
  0.9085897f, 1.3799945f, 0.7293141f, 1.0598947f, 0.47545388f, 0.6973289f, -6.0358033f,
  1.0218621f, 1.6911865f, 0.7515174f, 1.5225074f, 0.57885593f, -6.0420194f, 1.140798f,
  1.6990356f, 0.9847159f, 1.5200648f, -5.609335f, 1.4329565f, 2.4363248f, 1.2242439f,
  -5.524805f, 1.9520547f, 2.634734f, -4.4668045f, 3.445795f, 3.1256387f, 2.835308f,
  0.1633658f, 0.1628768f, 0.54424304f, 0.5382955f, 1.0935308f, 1.0846378f, 1.6950116f,
  1.684596f, -6.0429926f, 0.74134713f, 1.5242984f, 0.38439846f, 1.1305672f, 0.26277786f,
  0.83130074f, 0.17002873f, -6.110856f, 0.6370756f, 1.4998366f, 0.49470356f, 1.0940882f,
  0.3834668f, 0.78459096f, -5.946465f, 0.57367396f, 1.8902584f, 0.4250528f, 1.68973f,
  0.319158f, -5.9312286f, 0.62193567f, 1.9339153f, 0.4881183f, 1.7118307f, -5.5102434f,
  0.734522f, 2.7428167f, 0.5980848f, -5.455534f, 0.9603187f, 2.8624964f, -4.4324126f,
  1.6336765f, 4.0959134f,
};

static const float emg_times_table[11] EMG_FLASH = {
  10.0f, 20.0f, 2.0f, 8.0f, 30.0f, 2.9382353f, 13.711764f,
  2.9382353f, 13.711764f, 10.911501f, 13.711764f,
};

static const float emg_strength_table[6] EMG_FLASH = {
  0.118562475f, 1.330817f, 0.118562475f, 1.287564f, 0.08892186f, 0.029640619f,
};

typedef struct emg_state_7207670 {
  int seen, has_sample, has_row;
  float x[2];
  float row[8];
  float outputs[3];
  float section[4];
  float differences[8];
  float piece[8];
  float totals[40];
  emg_choice choice;
  emg_onset onset;
  float mean[8];
  float recent[16];
  float second[3];
  emg_debouncer debouncer;
  float work[16];
} emg_state;

static inline void emg_each_sample(emg_state *state, int first) {
  (void)first;
  emg_trace(state->work, state->x, 2.220446e-16f, first);
  emg_one_pole(state->x, state->section, 0.82711303f, 0.9135565f, 0, first);
  emg_trace(state->x, state->work, 1.0f, first);
  emg_differences(state->differences, state->work, state->x, 8, first);
  emg_open_sums(state->totals, state->piece, 8, emg_lags_table, 3, state->seen);
  emg_add_abs(state->piece, state->differences, 8);
}

static inline void emg_each_row(emg_state *state, int first) {
  (void)first;
  emg_total(state->row, state->totals, state->piece, 8);
  emg_slide_sums(state->totals, state->piece, 8, 5);
  emg_mean(state->row, 4, 83);
  emg_log(state->row, 4, 1e-10f);
  emg_without_flat(state->row, emg_floors_table);
  emg_clip(state->work, state->row, emg_range_table);
  emg_quadratic(state->outputs, 3, state->work, 8, emg_classes_table, 45, 8, 5.0f, state->work + 8);
  emg_probabilities(state->outputs, 2, 2.7058477f);
  emg_choose(&state->choice, state->outputs);
  emg_measure_level(&state->choice, state->row, 2, emg_amplitudes_table, 1.0f, 1, emg_level_table);
  emg_judge_onset(&state->choice, &state->onset, emg_rises_table, 0.118562475f, 10.0f, 39.0f, first);
  emg_recent_mean(state->mean, state->recent, 3, state->row, first);
  emg_clip(state->work, state->row, emg_range2_table);
  emg_quadratic(state->second, 3, state->work, 8, emg_classes2_table, 45, 8, 5.0f, state->work + 8);
  emg_probabilities(state->second, 0, 0.5f);
  emg_vote(&state->choice, state->outputs, state->second);
  emg_reject_far(&state->choice, 3.347798f, 10.043394f, state->mean, 8, emg_regions_table, 45, state->work);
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
