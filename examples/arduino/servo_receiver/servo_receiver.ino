// A hobby servo on pin 9 of an ATmega328P at 16 MHz (Uno, Nano), driven by lines from A0 to A180.
// It holds an angle only while the line keeps coming. On S, on anything else and in silence, it parks.
//
//   emg record --myo | emg predict model.npz |
//     emg send --serial /dev/ttyACM0 --value force --scale 0,100 --range 0,180 --format "A{value:.0f}\n"
//
// This is not a medical device. Choose a PARK_DEGREES at which the mechanism can hurt nobody, and give the servo
// a supply of its own, with a switch.

#ifndef ARDUINO_ARCH_AVR
#error "this sketch is for an AVR board, such as an Uno R3 or a classic Nano; it needs that chip's timer and watchdog"
#endif

#include <avr/sleep.h>
#include <avr/wdt.h>

const uint32_t BAUD = 115200;
// Three heartbeats of `emg send`.
const uint32_t SILENCE_MS = 300;
const uint8_t PARK_DEGREES = 0;
const uint8_t MOST_DEGREES = 180;
// The pulses for 0 and for MOST_DEGREES. Every servo takes these; many turn further with wider limits.
const uint32_t SHORTEST_PULSE_US = 1000, LONGEST_PULSE_US = 2000;
const uint32_t FRAME_US = 20000;
const uint8_t SERVO_PIN = 9;
const uint8_t TICKS_PER_US = F_CPU / 8 / 1000000;

static_assert(PARK_DEGREES <= MOST_DEGREES, "the servo cannot park beyond its travel");

volatile uint16_t pulseTicks;
uint32_t lastAngleMs = 0;
// Of the line so far. No digits are counted outside a line.
int8_t digits = -1;
uint16_t angle = 0;

// A new width is taken only as a pulse begins, so none is cut short.
ISR(TIMER1_COMPA_vect) {
  digitalWrite(SERVO_PIN, HIGH);
  OCR1B = pulseTicks - 1;
}

ISR(TIMER1_COMPB_vect) {
  digitalWrite(SERVO_PIN, LOW);
}

void turnTo(uint8_t degrees) {
  uint16_t ticks = map(degrees, 0, MOST_DEGREES, SHORTEST_PULSE_US * TICKS_PER_US, LONGEST_PULSE_US * TICKS_PER_US);
  noInterrupts();
  pulseTicks = ticks;
  interrupts();
}

void obey(char letter) {
  bool lineEnds = letter == '\n' || letter == '\r';
  if (letter == 'A' && digits < 0) {
    digits = angle = 0;
    return;
  }
  if (isDigit(letter) && digits >= 0 && digits < 3) {
    angle = 10 * angle + (letter - '0');
    digits++;
    return;
  }
  if (lineEnds && digits > 0 && angle <= MOST_DEGREES) {
    lastAngleMs = millis();
    turnTo(angle);
  } else if (!lineEnds || digits >= 0) {
    turnTo(PARK_DEGREES);
  }
  digits = -1;
}

// The watchdog calls this before it would reset the chip. After such a reset, a Nano with the old bootloader would
// start over and over until its power is cut. So the sketch starts again without one.
ISR(WDT_vect) {
  wdt_disable();
  TIMSK1 = 0;
  digitalWrite(SERVO_PIN, LOW);
  asm volatile("jmp 0");
}

void setup() {
  pinMode(SERVO_PIN, OUTPUT);
  turnTo(PARK_DEGREES);
  noInterrupts();
  TCCR1A = 0;
  TCCR1B = _BV(WGM12);
  TCNT1 = 0;
  OCR1A = FRAME_US * TICKS_PER_US - 1;
  OCR1B = pulseTicks - 1;
  TCCR1B |= _BV(CS11);
  TIFR1 = _BV(OCF1A) | _BV(OCF1B);
  TIMSK1 = _BV(OCIE1A) | _BV(OCIE1B);
  interrupts();
  Serial.begin(BAUD);
  // If this program ever hangs, it starts again, which parks the servo.
  wdt_enable(WDTO_250MS);
  WDTCSR |= _BV(WDIE);
}

void loop() {
  wdt_reset();
  if (Serial.available()) {
    obey(Serial.read());
    return;
  }
  if (millis() - lastAngleMs > SILENCE_MS) turnTo(PARK_DEGREES);
  // Until the next byte or millisecond.
  sleep_mode();
}
