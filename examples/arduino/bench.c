/* Runs a sketch under simavr, and prints what it does with the time in microseconds.
 *
 *   bench [--mega|--nano BOOTLOADER.hex] FIRMWARE.elf MILLISECONDS [A0=MILLIVOLTS | @FILE]... [MILLISECOND:TEXT]...
 *
 * The board is an Uno, or a Mega 2560 or Nano that has just been reset into its bootloader; with "" it has none.
 * A0= sets an analogue input; 100:F sends F to the serial port after 100 ms. Give those in order of time.
 * @FILE plays a recording: a line per sample, with the counts of A0, A1 and so on between commas. Each reading of
 * A0 takes the next line, and gives `TIME sample NUMBER`.
 * Each output line is `TIME byte VALUE` from the serial port, `TIME pinN LEVEL` for pins 2 to 7, 9 and 10, or
 * `TIME booted 1` as the bootloader starts the sketch. At the end come `TIME awake MICROSECONDS`,
 * `TIME stack BYTES` and `TIME baud RATE`.
 */

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <simavr/avr_adc.h>
#include <simavr/avr_extint.h>
#include <simavr/avr_ioport.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>
#include <simavr/sim_hex.h>

enum { CLOCK_HZ = 16000000, UCSR0A = 0xC0, UBRR0L = 0xC4, UBRR0H = 0xC5, DOUBLE_SPEED = 2 };

/* Each pin's port and bit. */
static const struct { char *name, *uno, *mega; } PINS[] = {
    {"pin2", "D2", "E4"}, {"pin3", "D3", "E5"}, {"pin4", "D4", "G5"}, {"pin5", "D5", "E3"},
    {"pin6", "D6", "H3"}, {"pin7", "D7", "H4"}, {"pin9", "B1", "H6"}, {"pin10", "B2", "B4"},
};

static avr_t *avr;
/* Where the bootloader begins, for as long as it runs. */
static avr_flashaddr_t bootloader;
static FILE *recording;
static avr_cycle_count_t asleep;
static unsigned lowest_stack = 0xFFFF;

static void report(avr_irq_t *irq, uint32_t value, void *name) {
  (void)irq;
  printf("%llu %s %u\n", (unsigned long long)avr->cycle / (CLOCK_HZ / 1000000), (const char *)name, value);
}

static void skip_sleep(avr_t *sleeper, avr_cycle_count_t cycles) {
  (void)sleeper;
  asleep += cycles + 1;
}

static void play_sample(avr_irq_t *irq, uint32_t value, void *unused) {
  static unsigned samples;
  union { uint32_t value; avr_adc_mux_t mux; } reading = {value};
  char line[100], *next = line;
  (void)unused;
  if (reading.mux.src != 0 || !fgets(line, sizeof line, recording)) return;
  for (int input = 0; input < 6; input++) {
    /* simavr rounds down, and takes 5 V for 1023. */
    uint32_t millivolts = (strtol(next, &next, 10) * 5000 + 1022) / 1023;
    avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC0 + input), millivolts);
    if (*next++ != ',') break;
  }
  report(irq, ++samples, "sample");
}

static void run_until(long milliseconds) {
  int changing = 1;
  while (avr->cycle < (avr_cycle_count_t)milliseconds * (CLOCK_HZ / 1000)) {
    int state = avr_run(avr);
    if (state == cpu_Done || state == cpu_Crashed) {
      fprintf(stderr, "bench: the sketch stopped\n");
      exit(1);
    }
    /* Interrupts are off between the writes to the two halves of the stack pointer. */
    unsigned stack = avr->data[R_SPH] << 8 | avr->data[R_SPL];
    if (avr->sreg[S_I] && !changing && stack < lowest_stack) lowest_stack = stack;
    changing = !avr->sreg[S_I];
    if (avr->pc < bootloader) {
      bootloader = 0;
      report(NULL, 1, "booted");
    }
  }
}

static void start_in_bootloader(const char *path) {
  uint32_t size;
  uint8_t *code = read_ihex_file(path, &size, &bootloader);
  if (!code) exit(2);
  avr_loadcode(avr, code, size, bootloader);
  avr->pc = avr->reset_pc = bootloader;
  avr->codeend = avr->flashend;
}

int main(int count, char **arguments) {
  const char *boot_file = "";
  int mega = count > 2 && !strcmp(arguments[1], "--mega");
  if (mega || (count > 2 && !strcmp(arguments[1], "--nano"))) {
    boot_file = arguments[2];
    arguments += 2, count -= 2;
  }
  static elf_firmware_t firmware;
  if (count < 3 || elf_read_firmware(arguments[1], &firmware)) {
    fprintf(stderr, "usage: bench [--mega|--nano BOOTLOADER.hex] FIRMWARE.elf MILLISECONDS "
                    "[A0=MILLIVOLTS | @FILE]... [MILLISECOND:TEXT]...\n");
    return 2;
  }
  avr = avr_make_mcu_by_name(mega ? "atmega2560" : "atmega328p");
  avr_init(avr);
  avr_load_firmware(avr, &firmware);
  if (*boot_file) start_in_bootloader(boot_file);
  avr->frequency = CLOCK_HZ;
  avr->vcc = avr->avcc = avr->aref = 5000;
  avr->sleep = skip_sleep;
  /* No sketch uses the external interrupts, whose pins simavr would poll at every cycle while they are low. */
  for (int line = 0; line < EXTINT_COUNT; line++) avr_extint_set_strict_lvl_trig(avr, line, 0);

  uint32_t no_echo_and_no_sleep = 0;
  avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &no_echo_and_no_sleep);
  avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT), report, "byte");
  for (size_t pin = 0; pin < sizeof PINS / sizeof *PINS; pin++) {
    const char *place = mega ? PINS[pin].mega : PINS[pin].uno;
    avr_irq_t *level = avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ(place[0]), place[1] - '0');
    avr_irq_register_notify(level, report, PINS[pin].name);
  }

  for (int at = 3; at < count; at++) {
    unsigned input, millivolts;
    const char *text = strchr(arguments[at], ':');
    if (sscanf(arguments[at], "A%u=%u", &input, &millivolts) == 2 && input < 6) {
      avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC0 + input), millivolts);
    } else if (arguments[at][0] == '@' && (recording = fopen(arguments[at] + 1, "r"))) {
      avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_OUT_TRIGGER), play_sample, NULL);
    } else if (text) {
      run_until(atol(arguments[at]));
      while (*++text) avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_INPUT), (uint8_t)*text);
    } else {
      fprintf(stderr, "bench: %s is neither A0=MILLIVOLTS, @FILE nor MILLISECOND:TEXT\n", arguments[at]);
      return 2;
    }
  }
  run_until(atol(arguments[2]));

  report(NULL, (avr->cycle - asleep) / (CLOCK_HZ / 1000000), "awake");
  report(NULL, lowest_stack < avr->ramend ? avr->ramend - lowest_stack : 0, "stack");
  unsigned divisor = (avr->data[UBRR0H] << 8 | avr->data[UBRR0L]) + 1;
  report(NULL, CLOCK_HZ / (avr->data[UCSR0A] & DOUBLE_SPEED ? 8 : 16) / divisor, "baud");
  return 0;
}
