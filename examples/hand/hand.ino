// A robot hand that runs alone on an Uno or Nano: EMG sensors on A0, A1 and so on, and a hobby servo on pin 9.
// The serial monitor, at 115200 baud, shows each decision.
//
// The model.h beside this sketch was trained on a simulated arm. Replace it with one of your own:
//
//   emg record --serial /dev/ttyACM0 --fs 333 --columns 1-2 --gestures close,open > raw.npz
//   emg train --board uno raw.npz | emg export --board uno --steady -o model.h
//
// This is not a medical device. While electrodes are on the skin, run the board from a battery. Choose a
// PARK_DEGREES at which the mechanism can hurt nobody, and give the servo a supply of its own, with a switch.

#ifndef ARDUINO_ARCH_AVR
#error "this sketch is for an AVR board, such as an Uno R3 or a classic Nano; on others, use examples/arduino/portable"
#endif

#include <avr/sleep.h>
#include <avr/wdt.h>

#include "model.h"

// FOLLOW parks when you relax. LATCH stays as it is until the other gesture.
// With TOGGLE, each "close" switches between closed and open, so one sensor and one gesture are enough.
// With PROPORTIONAL, the hand moves while a gesture lasts, and a stronger one moves it faster. If the model has a
// gesture named "switch", that changes between the hand and a wrist servo on pin 10.
enum Mode { FOLLOW, LATCH, TOGGLE, PROPORTIONAL };
#ifndef MODE
#define MODE LATCH
#endif

const uint8_t OPEN_DEGREES = 0, PARK_DEGREES = 30, CLOSED_DEGREES = 180, WRIST_PARK_DEGREES = 90;
// With PROPORTIONAL: the speed at strength 1, which is as strong as in training; and the most strength that counts.
const float DEGREES_PER_SECOND = 120, MOST_STRENGTH = 2;
// The model gets (reading - ZERO_COUNT) * UNITS_PER_COUNT. Change these only if it was trained on other numbers
// than this board's readings; the top of model.h says what it expects.
constexpr float ZERO_COUNT = 0, UNITS_PER_COUNT = 1;
// The pulses for 0 and for 180 degrees. Every servo takes these; many turn further with wider limits.
const uint32_t SHORTEST_PULSE_US = 1000, LONGEST_PULSE_US = 2000, FRAME_US = 20000;
const uint8_t SERVO_PIN = 9, WRIST_PIN = 10, TICKS_PER_US = F_CPU / 8 / 1000000;

#ifndef EMG_CLASS_CLOSE
#error "the model has no gesture named close; record one, or rename one with emg convert --relabel"
#endif
#ifdef EMG_INPUT_LEVEL
static_assert(EMG_INPUT_LEVEL >= 6 * UNITS_PER_COUNT && EMG_INPUT_LEVEL <= 1024 * UNITS_PER_COUNT,
              "the model does not expect this board's ADC counts: set UNITS_PER_COUNT");
#endif
#ifdef EMG_DISCRETE
static_assert(MODE == LATCH || MODE == TOGGLE, "a brief gesture lasts for one row: set MODE to LATCH or TOGGLE");
#elif !defined EMG_STEADY
#pragma message "one wrong row will move the hand: export the model with --steady"
#endif
#ifdef EMG_CLASS_OPEN
const int OPEN = EMG_CLASS_OPEN;
#else
const int OPEN = EMG_CLASSES;
static_assert(MODE == FOLLOW || MODE == TOGGLE,
              "the model has no gesture named open, so nothing would let go: set MODE to TOGGLE");
#endif
#ifdef EMG_CLASS_SWITCH
const int SWITCH = EMG_CLASS_SWITCH;
#else
const int SWITCH = EMG_CLASSES;
#endif
const bool HAS_WRIST = MODE == PROPORTIONAL && SWITCH < EMG_CLASSES;

// Timer2 counts up to 256 ticks from one sample to the next. CLOCK selects its divider, from 32 to 1024.
const uint8_t CLOCK = EMG_RATE > 1953 ? 3 : EMG_RATE > 976 ? 4 : EMG_RATE > 488 ? 5 : EMG_RATE > 244 ? 6 : 7;
const uint32_t TICKS_PER_SECOND = F_CPU >> (CLOCK == 7 ? 10 : CLOCK + 2);
const uint32_t TICKS = TICKS_PER_SECOND / (float)EMG_RATE + 0.5;
const uint32_t MICROSECONDS_PER_READING = 112;
// A gesture that is back within 0.2 s has only flickered, and must not toggle again.
const int FLICKER_ROWS = max(0.21 * EMG_RATE / EMG_STEP, 1);

static_assert(TICKS <= 256, "Timer2 cannot count so long: record at 62 Hz or more");
static_assert(EMG_CHANNELS <= 6, "an Uno has six analogue inputs");
static_assert(MICROSECONDS_PER_READING * EMG_CHANNELS * EMG_RATE <= 900000, "the converter is too slow for this rate");
static_assert(EMG_QUEUE < 255, "the queue is too long: export with --board uno");

emg_state state;
// Samples wait here while a row is decided. The interrupts fill the place `newest`, and `loop` takes the `oldest`.
volatile uint16_t queue[EMG_QUEUE + 1][EMG_CHANNELS];
volatile uint8_t newest = 0, oldest = 0;
volatile bool samplesLost = false;
enum Joint : uint8_t { HAND, WRIST };
volatile uint16_t pulseTicks[1 + HAS_WRIST];
float angles[1 + HAS_WRIST];
// The one that the gestures move.
Joint joint = HAND;
int rowsSinceToggle = FLICKER_ROWS;

uint8_t after(uint8_t place) {
  return place == EMG_QUEUE ? 0 : place + 1;
}

void startReading(uint8_t channel) {
  ADMUX = _BV(REFS0) | channel;
  ADCSRA |= _BV(ADSC) | _BV(ADIE);
}

ISR(TIMER2_COMPA_vect) {
  startReading(0);
}

ISR(ADC_vect) {
  uint8_t channel = ADMUX & 7;
  queue[newest][channel] = ADC;
  if (channel + 1 < EMG_CHANNELS) startReading(channel + 1);
  else if (after(newest) == oldest) samplesLost = true;
  else newest = after(newest);
}

// A new width is taken only as a pulse begins, so none is cut short.
ISR(TIMER1_COMPA_vect) {
  digitalWrite(SERVO_PIN, HIGH);
  OCR1B = pulseTicks[HAND] - 1;
}

// The wrist's pulse begins as the hand's ends.
ISR(TIMER1_COMPB_vect) {
  static bool inWristPulse = false;
  digitalWrite(SERVO_PIN, LOW);
  if (!HAS_WRIST) return;
  inWristPulse = !inWristPulse;
  digitalWrite(WRIST_PIN, inWristPulse);
  if (inWristPulse) OCR1B += pulseTicks[HAS_WRIST];
}

// The watchdog calls this before it would reset the chip. After such a reset, a Nano with the old bootloader would
// start over and over until its power is cut. So the sketch starts again without one.
ISR(WDT_vect) {
  wdt_disable();
  TIMSK1 = TIMSK2 = ADCSRA = UCSR0B = 0;
  digitalWrite(SERVO_PIN, LOW);
  if (HAS_WRIST) digitalWrite(WRIST_PIN, LOW);
  asm volatile("jmp 0");
}

// Turns the selected joint.
void turnTo(float angle) {
  angles[joint] = angle;
  uint16_t ticks = TICKS_PER_US * (SHORTEST_PULSE_US + angle * ((LONGEST_PULSE_US - SHORTEST_PULSE_US) / 180.0));
  noInterrupts();
  pulseTicks[joint] = ticks;
  interrupts();
}

// The board's LED is on while the wrist is selected.
void select(Joint next) {
  joint = next;
  digitalWrite(LED_BUILTIN, joint == WRIST);
}

void park() {
  if (HAS_WRIST) {
    select(WRIST);
    turnTo(WRIST_PARK_DEGREES);
    select(HAND);
  }
  turnTo(PARK_DEGREES);
}

// Call it for each row. It is true once for each time that the toggling gesture is made.
bool toggles(bool isMade) {
  bool isNew = isMade && rowsSinceToggle == FLICKER_ROWS;
  if (isMade) rowsSinceToggle = 0;
  else if (rowsSinceToggle < FLICKER_ROWS) rowsSinceToggle++;
  return isNew;
}

// For the time of one row.
void moveTowards(float target) {
#ifdef EMG_HAS_STRENGTH
  float strength = emg_strength(&state);
#else
  static_assert(MODE != PROPORTIONAL, "the model gives no strength: train it with an amplitude feature, such as mav");
  float strength = 0;
#endif
  float step = DEGREES_PER_SECOND * EMG_STEP / EMG_RATE * min(strength, MOST_STRENGTH);
  turnTo(constrain(target, angles[joint] - step, angles[joint] + step));
}

void obey(int decision) {
  bool closes = decision == EMG_CLASS_CLOSE;
  if (MODE == PROPORTIONAL) {
    if (HAS_WRIST && toggles(decision == SWITCH)) select(joint == HAND ? WRIST : HAND);
    if (closes) moveTowards(joint == HAND ? CLOSED_DEGREES : 180);
    if (decision == OPEN) moveTowards(joint == HAND ? OPEN_DEGREES : 0);
  } else if (MODE == TOGGLE) {
    if (toggles(closes)) turnTo(angles[HAND] == CLOSED_DEGREES ? OPEN_DEGREES : CLOSED_DEGREES);
    if (decision == OPEN) turnTo(OPEN_DEGREES);
  } else if (closes) {
    turnTo(CLOSED_DEGREES);
  } else if (decision == OPEN) {
    turnTo(OPEN_DEGREES);
  } else if (MODE == FOLLOW) {
    park();
  }
}

void setup() {
  Serial.begin(115200);
  pinMode(SERVO_PIN, OUTPUT);
  if (HAS_WRIST) {
    pinMode(WRIST_PIN, OUTPUT);
    pinMode(LED_BUILTIN, OUTPUT);
  }
  park();
  emg_reset(&state);
  noInterrupts();
  TCCR1A = 0;
  TCCR1B = _BV(WGM12);
  TCNT1 = 0;
  OCR1A = FRAME_US * TICKS_PER_US - 1;
  OCR1B = pulseTicks[HAND] - 1;
  TCCR1B |= _BV(CS11);
  TIFR1 = _BV(OCF1A) | _BV(OCF1B);
  TIMSK1 = _BV(OCIE1A) | _BV(OCIE1B);
  TCCR2A = _BV(WGM21);
  TCCR2B = CLOCK;
  TCNT2 = 0;
  OCR2A = TICKS - 1;
  TIFR2 = _BV(OCF2A);
  TIMSK2 = _BV(OCIE2A);
  interrupts();
  // If the samples stop or this program hangs, it starts again, which parks the servo.
  wdt_enable(WDTO_250MS);
  WDTCSR |= _BV(WDIE);
}

void loop() {
  if (samplesLost) {
    park();
    emg_reset(&state);
    Serial.println(F("! samples were lost: the sketch is too slow"));
    oldest = newest;
    samplesLost = false;
  }
  if (oldest == newest) {
    sleep_mode();
    return;
  }
  wdt_reset();
  float sample[EMG_CHANNELS];
  for (uint8_t channel = 0; channel < EMG_CHANNELS; channel++) {
    sample[channel] = (queue[oldest][channel] - ZERO_COUNT) * UNITS_PER_COUNT;
  }
  oldest = after(oldest);
  if (!emg_push(&state, sample)) return;
  obey(emg_decision(&state));
  Serial.println(emg_name(emg_decision(&state)));
}
