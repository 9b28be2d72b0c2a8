// Four MyoWare sensors on A0 to A3 of an ATmega328P at 16 MHz (Uno, Nano), one line of text per sample.
//
//   emg record --serial /dev/ttyACM0 --baud 115200 --fs 333
//
// This is not a medical device. While electrodes are on the skin, run the board from a battery and
// connect it through Bluetooth or a USB isolator.

#ifndef ARDUINO_ARCH_AVR
#error "this sketch is for an AVR board, such as an Uno R3 or a classic Nano; on others, use examples/arduino/portable"
#endif

const uint32_t BAUD = 115200;
const uint32_t RATE_HZ = 333;
const uint8_t PINS[] = {A0, A1, A2, A3};

const uint8_t CHANNELS = sizeof PINS;
// Up to four digits and a comma or newline per channel, at ten bits to the byte.
const uint32_t BITS_PER_LINE = CHANNELS * 5 * 10;
const uint32_t MICROSECONDS_PER_READING = 112;
const uint32_t TIMER_TICKS = (F_CPU / 8 + RATE_HZ / 2) / RATE_HZ;

static_assert(RATE_HZ * BITS_PER_LINE <= BAUD * 9 / 10, "the lines do not fit: raise BAUD or lower RATE_HZ");
static_assert(RATE_HZ * CHANNELS * MICROSECONDS_PER_READING <= 500000, "no time is left to print: lower RATE_HZ");
static_assert(TIMER_TICKS <= 65536, "Timer1 cannot count so long: raise RATE_HZ");

volatile uint8_t samplesDue = 0;

ISR(TIMER1_COMPA_vect) {
  samplesDue++;
}

void setup() {
  Serial.begin(BAUD);
  // Timer1 restarts itself at each match, so the time that a sample takes does not change the rate.
  noInterrupts();
  TCCR1A = 0;
  TCCR1B = _BV(WGM12) | _BV(CS11);
  TCNT1 = 0;
  OCR1A = TIMER_TICKS - 1;
  TIFR1 = _BV(OCF1A);
  TIMSK1 = _BV(OCIE1A);
  interrupts();
}

void loop() {
  if (samplesDue == 0) return;
  noInterrupts();
  uint8_t due = samplesDue;
  samplesDue = 0;
  interrupts();

  int readings[CHANNELS];
  for (uint8_t channel = 0; channel < CHANNELS; channel++) readings[channel] = analogRead(PINS[channel]);

  // emg counts each of these lines as a lost sample.
  while (--due) Serial.print("!\n");
  for (uint8_t channel = 0; channel < CHANNELS; channel++) {
    Serial.print(readings[channel]);
    Serial.write(channel + 1 < CHANNELS ? ',' : '\n');
  }
}
