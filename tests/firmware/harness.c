// An Uno under simavr. Its serial port is standard input, which must be a terminal: it is
// written to as well.
//
// Usage: harness FIRMWARE.elf TICKS_FILE CLOGGED MV0 MV1 MV2 MV3
//
// The cycle at which each conversion of A0 starts goes to TICKS_FILE. Those conversions also
// number the samples, by which the script below works the pins. If CLOGGED is 1, the serial port
// slows to a crawl for a while.

#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include <avr_adc.h>
#include <avr_ioport.h>
#include <avr_uart.h>
#include <sim_avr.h>
#include <sim_elf.h>
#include <sim_time.h>

enum { CLOCK_HZ = 16000000, SUPPLY_MV = 5000, CHANNELS = 4, MARKER_PIN = 2, LEAD_OFF_PIN = 4 };
enum { PULSE_AFTER = 100, PULSE_US = 20, HOLD_AFTER = 200, LEAD_OFF_AFTER = 300, HELD_FOR = 10 };
enum { CLOG_AFTER = 20, CLOGGED_FOR = 100, CLOG_FACTOR = 20, POLL_US = 1000 };

static avr_t *avr;
static FILE *ticks;
static int clogged;

static void drive(int pin, int level) {
    // simavr lets a pull-up overrule a pin unless it is told of the outside level as well.
    static avr_ioport_external_t outside = {.name = 'D'};
    outside.mask |= 1 << pin;
    outside.value = (outside.value & ~(1 << pin)) | level << pin;
    avr_ioctl(avr, AVR_IOCTL_IOPORT_SET_EXTERNAL('D'), &outside);
    avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ('D'), pin), level);
}

static avr_cycle_count_t end_pulse(avr_t *avr, avr_cycle_count_t when, void *unused) {
    drive(MARKER_PIN, 1);
    return 0;
}

static void set_clogged(int on) {
    for (avr_io_t *io = avr->io_port; io; io = io->next) {
        if (strcmp(io->kind, "uart") == 0) {
            avr_uart_t *uart = (avr_uart_t *)io;
            static avr_cycle_count_t usual;
            if (on) usual = uart->cycles_per_byte;
            uart->cycles_per_byte = on ? CLOG_FACTOR * usual : usual;
        }
    }
}

static void on_conversion(avr_irq_t *irq, uint32_t value, void *unused) {
    static long samples;
    union { uint32_t value; avr_adc_mux_t mux; } trigger = {.value = value};
    if (trigger.mux.src != 0) return;
    fprintf(ticks, "%llu\n", (unsigned long long)avr->cycle);
    switch (samples++) {
        case PULSE_AFTER:
            drive(MARKER_PIN, 0);
            avr_cycle_timer_register_usec(avr, PULSE_US, end_pulse, NULL);
            break;
        case HOLD_AFTER: drive(MARKER_PIN, 0); break;
        case HOLD_AFTER + HELD_FOR: drive(MARKER_PIN, 1); break;
        case LEAD_OFF_AFTER: drive(LEAD_OFF_PIN, 0); break;
        case LEAD_OFF_AFTER + HELD_FOR: drive(LEAD_OFF_PIN, 1); break;
        case CLOG_AFTER: if (clogged) set_clogged(1); break;
        case CLOG_AFTER + CLOGGED_FOR: if (clogged) set_clogged(0); break;
    }
}

static void on_byte(avr_irq_t *irq, uint32_t value, void *unused) {
    uint8_t byte = value;
    if (write(STDIN_FILENO, &byte, 1) != 1) exit(EXIT_FAILURE);
}

static long long now_us(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1000000LL + now.tv_nsec / 1000;
}

// Passes a command on, and keeps the emulator from running ahead of real time.
static avr_cycle_count_t attend(avr_t *avr, avr_cycle_count_t when, void *unused) {
    static long long due_us;
    struct pollfd port = {.fd = STDIN_FILENO, .events = POLLIN};
    uint8_t byte;
    if (poll(&port, 1, 0) > 0) {
        if (read(STDIN_FILENO, &byte, 1) != 1) exit(EXIT_SUCCESS);
        avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_INPUT), byte);
    }
    due_us = (due_us ? due_us : now_us()) + POLL_US;
    long long early_us = due_us - now_us();
    if (early_us > 0) usleep(early_us);
    return when + avr_usec_to_cycles(avr, POLL_US);
}

int main(int count, char **words) {
    static elf_firmware_t firmware;
    if (count != 4 + CHANNELS || elf_read_firmware(words[1], &firmware)) return EXIT_FAILURE;
    if (!(ticks = fopen(words[2], "w"))) return EXIT_FAILURE;
    setlinebuf(ticks);
    clogged = atoi(words[3]);

    avr = avr_make_mcu_by_name("atmega328p");
    avr_init(avr);
    avr_load_firmware(avr, &firmware);
    avr->frequency = CLOCK_HZ;
    avr->vcc = avr->avcc = avr->aref = SUPPLY_MV;

    uint32_t no_flags = 0;  // or simavr prints the bytes, and sleeps whenever the port is polled
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &no_flags);
    avr_irq_t *uart = avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), 0);
    avr_irq_t *adc = avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, 0);
    avr_irq_register_notify(uart + UART_IRQ_OUTPUT, on_byte, NULL);
    avr_irq_register_notify(adc + ADC_IRQ_OUT_TRIGGER, on_conversion, NULL);
    for (int input = 0; input < CHANNELS; input++) {
        avr_raise_irq(adc + ADC_IRQ_ADC0 + input, atoi(words[4 + input]));
    }
    avr_cycle_timer_register_usec(avr, POLL_US, attend, NULL);

    while (avr_run(avr) == cpu_Running) {}
    return EXIT_FAILURE;
}
