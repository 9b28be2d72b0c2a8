/* Runs a sketch on simavr's ATmega328P, and prints what it does with the time in microseconds.
 *
 *   bench FIRMWARE.elf MILLISECONDS [A0=MILLIVOLTS]... [MILLISECOND:TEXT]...
 *
 * A0= sets an analogue input; 100:F sends F to the serial port after 100 ms. Give those in order of time.
 * Each output line is `TIME byte VALUE` from the serial port or `TIME pinN LEVEL` for pins 2 to 7. The last is
 * `TIME baud RATE`.
 */

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <simavr/avr_adc.h>
#include <simavr/avr_ioport.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>

enum { CLOCK_HZ = 16000000, UCSR0A = 0xC0, UBRR0L = 0xC4, UBRR0H = 0xC5, DOUBLE_SPEED = 2 };

static avr_t *avr;

static void report(avr_irq_t *irq, uint32_t value, void *name) {
  (void)irq;
  printf("%llu %s %u\n", (unsigned long long)avr->cycle / (CLOCK_HZ / 1000000), (const char *)name, value);
}

static void run_until(long milliseconds) {
  while (avr->cycle < (avr_cycle_count_t)milliseconds * (CLOCK_HZ / 1000)) {
    int state = avr_run(avr);
    if (state == cpu_Done || state == cpu_Crashed) {
      fprintf(stderr, "bench: the sketch stopped\n");
      exit(1);
    }
  }
}

int main(int count, char **arguments) {
  static elf_firmware_t firmware;
  if (count < 3 || elf_read_firmware(arguments[1], &firmware)) {
    fprintf(stderr, "usage: bench FIRMWARE.elf MILLISECONDS [A0=MILLIVOLTS]... [MILLISECOND:TEXT]...\n");
    return 2;
  }
  avr = avr_make_mcu_by_name("atmega328p");
  avr_init(avr);
  avr_load_firmware(avr, &firmware);
  avr->frequency = CLOCK_HZ;
  avr->vcc = avr->avcc = avr->aref = 5000;

  uint32_t no_echo_and_no_sleep = 0;
  avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &no_echo_and_no_sleep);
  avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT), report, "byte");
  static char *pins[] = {"pin2", "pin3", "pin4", "pin5", "pin6", "pin7"};
  for (int pin = 2; pin <= 7; pin++)
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ('D'), pin), report, pins[pin - 2]);

  for (int at = 3; at < count; at++) {
    unsigned input, millivolts;
    const char *text = strchr(arguments[at], ':');
    if (sscanf(arguments[at], "A%u=%u", &input, &millivolts) == 2 && input < 6) {
      avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC0 + input), millivolts);
    } else if (text) {
      run_until(atol(arguments[at]));
      while (*++text) avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_INPUT), (uint8_t)*text);
    } else {
      fprintf(stderr, "bench: %s is neither A0=MILLIVOLTS nor MILLISECOND:TEXT\n", arguments[at]);
      return 2;
    }
  }
  run_until(atol(arguments[2]));

  unsigned divisor = (avr->data[UBRR0H] << 8 | avr->data[UBRR0L]) + 1;
  report(NULL, CLOCK_HZ / (avr->data[UCSR0A] & DOUBLE_SPEED ? 8 : 16) / divisor, "baud");
  return 0;
}
