// Two motors on a dual H-bridge such as the L298N, driven by one letter: Forward, Back, Left, Right, Stop.
// A speed from 0 to 255 may follow the letter, as in F200. The motors run only while the command keeps coming.
//
//   emg record --myo | emg predict model.npz --adapt --steady |
//     emg send --serial /dev/ttyACM0 --map fist=F,open=B,in=L,out=R
//
// This is not a medical device, and must not carry a person. Fit a switch that cuts the motors' power, and
// pull both enable pins to ground with 10 kOhm: they float while the board resets.

#ifndef ARDUINO_ARCH_AVR
#error "this sketch is for an AVR board, such as an Uno R3 or a classic Nano; it needs that chip's watchdog"
#endif

#include <avr/wdt.h>

const uint32_t BAUD = 115200;
// Three heartbeats of `emg send`.
const uint32_t SILENCE_MS = 300;
// For a letter with no number.
const uint8_t USUAL_SPEED = 160;
const uint8_t TOP_SPEED = 255;
// A command with no line ending is complete after this pause, so that F200 never runs as F, F2 and F20 first.
const uint32_t PAUSE_MS = 5;

struct Motor {
  uint8_t enablePin, forwardPin, backPin;

  void begin() const {
    pinMode(enablePin, OUTPUT);
    pinMode(forwardPin, OUTPUT);
    pinMode(backPin, OUTPUT);
  }

  // Above 0 is forward, below 0 back.
  void turn(int speed) const {
    digitalWrite(speed > 0 ? backPin : forwardPin, LOW);
    digitalWrite(speed > 0 ? forwardPin : backPin, speed != 0);
    analogWrite(enablePin, abs(speed));
  }
};

const Motor LEFT = {5, 2, 3};
const Motor RIGHT = {6, 4, 7};

uint32_t lastHeardMs = 0;
// The command so far. The letter is 0 between commands.
char letter = 0;
uint8_t digits = 0;
int number = 0;
bool isObeyed = true;

void drive(int left, int right) {
  LEFT.turn(left);
  RIGHT.turn(right);
}

void obey() {
  int speed = digits ? number : USUAL_SPEED;
  isObeyed = true;
  switch (letter) {
    case 'F': return drive(speed, speed);
    case 'B': return drive(-speed, -speed);
    case 'L': return drive(-speed, speed);
    case 'R': return drive(speed, -speed);
    default: return drive(0, 0);
  }
}

void hear(char heard) {
  if (heard == '\n' || heard == '\r') {
    if (!isObeyed) obey();
    letter = 0;
    return;
  }
  bool isDirection = heard == 'F' || heard == 'B' || heard == 'L' || heard == 'R';
  if (isDirection && !isObeyed) obey();
  lastHeardMs = millis();
  isObeyed = false;
  if (isDirection) {
    letter = heard;
    number = digits = 0;
  } else if (letter && isDigit(heard) && digits < 3 && 10 * number + (heard - '0') <= TOP_SPEED) {
    number = 10 * number + (heard - '0');
    digits++;
  } else {  // S, and anything that is not understood
    letter = 0;
    obey();
  }
}

// The watchdog calls this before it would reset the chip. After such a reset, a Nano with the old bootloader would
// start over and over until its power is cut. So the sketch starts again without one.
ISR(WDT_vect) {
  wdt_disable();
  drive(0, 0);
  asm volatile("jmp 0");
}

void setup() {
  LEFT.begin();
  RIGHT.begin();
  drive(0, 0);
  Serial.begin(BAUD);
  // If this program ever hangs, the watchdog stops the motors.
  wdt_enable(WDTO_250MS);
  WDTCSR |= _BV(WDIE);
}

void loop() {
  wdt_reset();
  if (Serial.available()) hear(Serial.read());
  uint32_t quietMs = millis() - lastHeardMs;
  if (quietMs > SILENCE_MS) letter = 0;
  if (quietMs > SILENCE_MS || (quietMs >= PAUSE_MS && !isObeyed)) obey();
}
