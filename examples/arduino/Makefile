# Builds the sketches for an Uno or Nano. They also open in the Arduino IDE.
#
#   make          build/*.hex; needs Debian's arduino-core-avr, gcc-avr and avr-libc
#   make mega     build/mega/motor_receiver.hex, for a Mega 2560
#   make bench    build/bench, which runs a sketch under simavr; needs gcc, libsimavr-dev and libelf-dev

ARDUINO ?= /usr/share/arduino/hardware/arduino/avr
BUILD ?= build
MCU := atmega328p
VARIANT := standard

SKETCHES ?= myoware_sampler motor_receiver servo_receiver portable
CORE := $(ARDUINO)/cores/arduino
CORE_SOURCES := hooks.c wiring.c wiring_analog.c wiring_digital.c \
	abi.cpp HardwareSerial.cpp HardwareSerial0.cpp main.cpp Print.cpp WMath.cpp
CORE_OBJECTS := $(CORE_SOURCES:%=$(BUILD)/core/%.o)

AVR_FLAGS := -mmcu=$(MCU) -Os -ffunction-sections -fdata-sections -DF_CPU=16000000L -DARDUINO=10807 \
	-DARDUINO_ARCH_AVR -I$(CORE) -I$(ARDUINO)/variants/$(VARIANT)
AVR_CXX := avr-g++ $(AVR_FLAGS) -std=gnu++11 -fno-exceptions -fno-threadsafe-statics

vpath %.ino $(SKETCHES)

.PHONY: all mega bench clean
.SECONDARY:
.DELETE_ON_ERROR:

all: $(SKETCHES:%=$(BUILD)/%.hex)

mega:
	$(MAKE) BUILD=$(BUILD)/mega MCU=atmega2560 VARIANT=mega SKETCHES=motor_receiver

bench: $(BUILD)/bench

clean:
	rm -rf $(BUILD)

$(BUILD)/%.hex: $(BUILD)/%.elf
	avr-objcopy -O ihex -R .eeprom $< $@

$(BUILD)/%.elf: %.ino $(CORE_OBJECTS)
	$(AVR_CXX) -Wall -Wextra -Werror $(SKETCH_FLAGS) -Wl,--gc-sections -include Arduino.h -x c++ $< -x none $(CORE_OBJECTS) -o $@

$(BUILD)/core/%.c.o: $(CORE)/%.c | $(BUILD)/core
	avr-gcc $(AVR_FLAGS) -std=gnu11 -c $< -o $@

$(BUILD)/core/%.cpp.o: $(CORE)/%.cpp | $(BUILD)/core
	$(AVR_CXX) -c $< -o $@

$(BUILD)/bench: bench.c | $(BUILD)/core
	$(CC) -O2 -Wall -Wextra $< -o $@ -lsimavr -lelf

$(BUILD)/core:
	mkdir -p $@

$(CORE)/%:
	$(error $@ is missing; run `sudo apt install arduino-core-avr gcc-avr avr-libc`, or set ARDUINO)
