// Two motors on a dual H-bridge such as the L298N, driven by one letter: Forward, Back, Left, Right, Stop.
// The motors run only while the letter keeps coming.
//
//   emg record --myo | emg predict model.npz --adapt --steady |
//     emg send --serial /dev/ttyACM0 --map fist=F,open=B,in=L,out=R
//
// This is not a medical device, and must not carry a person. Fit a switch that cuts the motors' power, and
// pull both enable pins to ground with 10 kOhm: they float while the board resets.

#include <avr/wdt.h>

const uint32_t BAUD = 115200;
// Three heartbeats of `emg send`.
const uint32_t SILENCE_MS = 300;
// Of 255.
const uint8_t SPEED = 160;

struct Motor {
  uint8_t enablePin, forwardPin, backPin;

  void begin() const {
    pinMode(enablePin, OUTPUT);
    pinMode(forwardPin, OUTPUT);
    pinMode(backPin, OUTPUT);
  }

  // 1 is forward, -1 back, 0 stop.
  void turn(int8_t direction) const {
    digitalWrite(direction > 0 ? backPin : forwardPin, LOW);
    digitalWrite(direction > 0 ? forwardPin : backPin, direction != 0);
    analogWrite(enablePin, direction ? SPEED : 0);
  }
};

const Motor LEFT = {5, 2, 3};
const Motor RIGHT = {6, 4, 7};

uint32_t lastHeardMs = 0;

void drive(int8_t left, int8_t right) {
  LEFT.turn(left);
  RIGHT.turn(right);
}

void obey(char command) {
  switch (command) {
    case 'F': return drive(1, 1);
    case 'B': return drive(-1, -1);
    case 'L': return drive(-1, 1);
    case 'R': return drive(1, -1);
    default: return drive(0, 0);  // S, and anything that is not understood
  }
}

void setup() {
  LEFT.begin();
  RIGHT.begin();
  drive(0, 0);
  Serial.begin(BAUD);
  // If this program ever hangs, the reset stops the motors.
  wdt_enable(WDTO_250MS);
}

void loop() {
  wdt_reset();
  int command = Serial.read();
  if (command >= 0 && command != '\n' && command != '\r') {
    lastHeardMs = millis();
    obey(command);
  }
  if (millis() - lastHeardMs > SILENCE_MS) drive(0, 0);
}
