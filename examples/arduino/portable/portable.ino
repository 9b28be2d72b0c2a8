// Records EMG sensors, or runs a model on them, with only the Arduino API: for an ESP32, a Pico, an Uno R4,
// a Nano 33 BLE and others.
//
// 1. Upload it as it is. It prints one line for each sample. Record, train and export:
//
//      emg record --serial /dev/ttyACM0 --fs 500 --gestures close,open -o raw.npz
//      emg train raw.npz | emg export --steady -o model.h
//
// 2. Put model.h in this folder, and upload again. It now prints each decision, and calls `obey`.
//    To record again, take model.h away.
//
// It reads the sensors in `loop`, because `analogRead` in an interrupt crashes an ESP32 and a Nano 33 BLE.
// So nothing that you add may wait: do not call `delay`.
//
// This is not a medical device. While electrodes are on the skin, run the board from a battery and
// connect it through Bluetooth or a USB isolator. On a 3.3 V board, power the sensors with 3.3 V too.

#if __has_include("model.h")
#include "model.h"
#endif

// One for each channel. The first ESP32 has no pin named A1.
#ifdef CONFIG_IDF_TARGET_ESP32
const uint8_t PINS[] = {36, 39};
#else
const uint8_t PINS[] = {A0, A1};
#endif
const uint8_t CHANNELS = sizeof PINS;
const uint32_t BAUD = 115200;

#ifdef EMG_MODEL

const float RATE_HZ = EMG_RATE;
// The model gets (reading - ZERO_COUNT) * UNITS_PER_COUNT. Change these only if it was trained on other numbers
// than this board's readings; the top of model.h says what it expects.
constexpr float ZERO_COUNT = 0, UNITS_PER_COUNT = 1;
// High during any gesture.
const uint8_t OUTPUT_PIN = 5;
// A model cannot be trusted with a signal of which more than this share is missing.
const float MOST_MISSED = 0.2;

static_assert(CHANNELS == EMG_CHANNELS, "PINS must have one pin for each channel of the model");
#ifdef EMG_INPUT_LEVEL
static_assert(EMG_INPUT_LEVEL >= 6 * UNITS_PER_COUNT, "the model does not expect ADC counts: set UNITS_PER_COUNT");
#endif

emg_state state;
// Since the last report.
uint32_t samplesRead = 0, samplesMissed = 0;

// Drive your device here. `decision` is EMG_CLASS_CLOSE or the like, or -1 for none.
void obey(int decision) {
#ifdef EMG_REST
  if (decision == EMG_REST) decision = -1;
#endif
  digitalWrite(OUTPUT_PIN, decision >= 0 ? HIGH : LOW);
}

void begin() {
  pinMode(OUTPUT_PIN, OUTPUT);
  emg_reset(&state);
}

void printRow() {
#if EMG_CLASSES
  Serial.println(emg_name(emg_decision(&state)));
#else
  for (int target = 0; target < EMG_TARGETS; target++) {
    Serial.print(emg_value(&state, target), 4);
    Serial.print(target + 1 < EMG_TARGETS ? "," : "\r\n");
  }
#endif
}

// A slow board misses a few samples while it decides a row. The model then gets the others, joined together.
void take(const int readings[], uint32_t missed) {
  samplesRead++;
  samplesMissed += missed;
  if (missed >= EMG_WINDOW) {
    emg_reset(&state);
    obey(-1);
  }
  if (samplesRead + samplesMissed >= RATE_HZ) {
    if (samplesMissed > MOST_MISSED * (samplesRead + samplesMissed)) {
      Serial.println("! many samples are missed: the board is too slow for this model and sketch");
    }
    samplesRead = samplesMissed = 0;
  }
  float sample[CHANNELS];
  for (uint8_t channel = 0; channel < CHANNELS; channel++) {
    sample[channel] = (readings[channel] - ZERO_COUNT) * UNITS_PER_COUNT;
  }
  if (!emg_push(&state, sample)) return;
  obey(emg_decision(&state));
  printRow();
}

#else

const uint32_t RATE_HZ = 500;

// Up to four digits and a comma or newline per channel, at ten bits to the byte.
static_assert(RATE_HZ * CHANNELS * 5 * 10 <= BAUD * 9 / 10, "the lines do not fit: raise BAUD or lower RATE_HZ");

void begin() {}

void take(const int readings[], uint32_t missed) {
  // emg counts each of these lines as a lost sample. More of them would only make the board later still.
  for (uint32_t line = 0; line < missed && line < RATE_HZ; line++) Serial.print("!\n");
  for (uint8_t channel = 0; channel < CHANNELS; channel++) {
    Serial.print(readings[channel]);
    Serial.print(channel + 1 < CHANNELS ? ',' : '\n');
  }
}

#endif

const uint32_t PERIOD_US = 1e6 / RATE_HZ + 0.5;
// When the last sample was due. The next is counted from that, so lateness does not add up.
uint32_t lastDueUs;

void setup() {
  Serial.begin(BAUD);
  begin();
  lastDueUs = micros();
}

void loop() {
  // Unsigned subtraction is right even when `micros` starts again from 0.
  uint32_t waited = micros() - lastDueUs;
  if (waited < PERIOD_US) return;
  int readings[CHANNELS];
  for (uint8_t channel = 0; channel < CHANNELS; channel++) readings[channel] = analogRead(PINS[channel]);
  uint32_t due = waited / PERIOD_US;
  lastDueUs += due * PERIOD_US;
  take(readings, due - 1);
}
