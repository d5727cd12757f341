// breathlab's firmware for an Arduino Uno or Nano (ATmega328P at 16 MHz).
//
// DANGER: nothing here isolates a person from the mains. Read docs/firmware.md, which also gives
// the wiring and the protocol, before connecting anyone.

#include <util/atomic.h>
#include <util/crc16.h>

#if !defined(__AVR_ATmega328P__) || F_CPU != 16000000L
#error "This sketch needs an ATmega328P at 16 MHz: an Uno R3 or a classic Nano."
#endif

const uint8_t PROTOCOL_VERSION = 1;
const uint32_t BAUD = 115200;
const uint16_t RATE_HZ = 500;
const uint8_t CHANNELS = 4;  // A0 chest, A1 abdomen, A2 ECG, A3 spirometer

// Both are active low with a pull-up, so that an open pin means "no marker" and "leads on".
const uint8_t MARKER_PIN = 2;
const uint8_t LEAD_OFF_PIN = 4;
const uint8_t MARKER_FLAG = 0x01;
const uint8_t LEAD_OFF_FLAG = 0x02;

const uint8_t SYNC[] = {0xA7, 0x5B};
const uint16_t CRC_START = 0xFFFF;  // with the XMODEM polynomial, this is CRC-16/CCITT-FALSE
const uint8_t TIMER_PRESCALER = 8;
const uint8_t RING_SIZE = 32;  // 62 ms of readings

// The AVR is little-endian and pads nothing, so these lie in memory as they go on the wire.
struct Reading {
  uint16_t counter;
  uint16_t samples[CHANNELS];
  uint8_t flags;
};

struct Frame {
  uint8_t sync[sizeof SYNC];
  Reading reading;
  uint16_t crc;
};

static_assert(sizeof(Frame) == 15, "The protocol's frame has 15 bytes.");

// The interrupts fill the ring at its head, and loop() empties it at its tail.
Reading ring[RING_SIZE];
volatile uint8_t head, tail;
volatile uint16_t counter;
volatile uint8_t channel;
volatile bool markerLatched;

// Sampling

void latchMarker() {
  markerLatched = true;
}

void convert(uint8_t input) {
  channel = input;
  ADMUX = _BV(REFS0) | input;  // against the 5 V supply
  ADCSRA |= _BV(ADSC);
}

ISR(TIMER1_COMPA_vect) {
  const bool marker = markerLatched || digitalRead(MARKER_PIN) == LOW;
  const bool leadOff = digitalRead(LEAD_OFF_PIN) == LOW;
  markerLatched = false;
  ring[head].counter = counter++;
  ring[head].flags = (marker ? MARKER_FLAG : 0) | (leadOff ? LEAD_OFF_FLAG : 0);
  convert(0);
}

// One conversion starts the next, so that no interrupt keeps the serial port waiting.
ISR(ADC_vect) {
  ring[head].samples[channel] = ADC;
  const uint8_t next = (head + 1) % RING_SIZE;
  if (channel + 1 < CHANNELS) {
    convert(channel + 1);
  } else if (next != tail) {
    head = next;
  } else if (ring[head].flags & MARKER_FLAG) {
    // A full ring drops the reading, which the counter shows. Its marker waits for the next.
    markerLatched = true;
  }
}

void stopSampling() {
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
    TIMSK1 = 0;
    ADCSRA = _BV(ADIF);  // switches the converter off and clears a pending interrupt
    head = tail = 0;
  }
}

void startSampling() {
  stopSampling();
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
    counter = 0;
    markerLatched = false;
    // A clock of 125 kHz, for the full 10 bits: 104 microseconds a conversion.
    ADCSRA = _BV(ADEN) | _BV(ADIE) | _BV(ADPS2) | _BV(ADPS1) | _BV(ADPS0);
    TCNT1 = 0;
    TIFR1 = _BV(OCF1A);
    TIMSK1 = _BV(OCIE1A);
  }
}

// Talking

void identify() {
  Serial.print(F("breathlab "));
  Serial.print(PROTOCOL_VERSION);
  Serial.print(' ');
  Serial.print(RATE_HZ);
  Serial.print(' ');
  Serial.println(CHANNELS);
}

void obey(int command) {
  switch (command) {
    case 'I':
      stopSampling();
      identify();
      break;
    case 'S':
      startSampling();
      break;
    case 'X':
      stopSampling();
      break;
  }
}

void sendOldest() {
  Frame frame = {{SYNC[0], SYNC[1]}, {}, CRC_START};
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
    frame.reading = ring[tail];
    tail = (tail + 1) % RING_SIZE;
  }
  const uint8_t *bytes = reinterpret_cast<const uint8_t *>(&frame);
  for (uint8_t index = 0; index < offsetof(Frame, crc); index++) {
    frame.crc = _crc_xmodem_update(frame.crc, bytes[index]);
  }
  Serial.write(bytes, sizeof frame);
}

void setup() {
  pinMode(MARKER_PIN, INPUT_PULLUP);
  pinMode(LEAD_OFF_PIN, INPUT_PULLUP);
  attachInterrupt(digitalPinToInterrupt(MARKER_PIN), latchMarker, FALLING);
  DIDR0 = _BV(CHANNELS) - 1;  // digital buffers on the analogue pins would add noise
  TCCR1A = 0;
  TCCR1B = _BV(WGM12) | _BV(CS11);  // restart at OCR1A; count at F_CPU / TIMER_PRESCALER
  OCR1A = F_CPU / TIMER_PRESCALER / RATE_HZ - 1;
  TIMSK0 = 0;  // the tick behind millis() would delay a sample now and then
  Serial.begin(BAUD);
}

void loop() {
  obey(Serial.read());
  if (head != tail && Serial.availableForWrite() >= int(sizeof(Frame))) {
    sendOldest();
  }
}
