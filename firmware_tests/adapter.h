/* The emitted code under names that do not depend on the table. Only adapter.c sees the emitted header. */
#ifndef HARNESS_ADAPTER_INCLUDED
#define HARNESS_ADAPTER_INCLUDED

#include <stdint.h>
#include <stdio.h>

#define MOST_PULSES 255

/* The values of oppgen.firmware.fixedpoint.Status, and one for anything else. */
enum { COVERED, BELOW, ABOVE, HOLE, UNKNOWN, NO_SUCH_STATUS };

/* The stored part of a pattern: its first quarter, or its first half. */
struct quarter {
    uint32_t pulses;
    uint32_t count; /* of angles */
    uint32_t angle[MOST_PULSES];
    uint32_t level[MOST_PULSES + 1];
    int written; /* whether the lookup changed its output at all */
};

struct next {
    uint32_t distance;
    uint32_t level;
};

int look_up(uint32_t pulses, uint32_t code, struct quarter *out);

/* These drive one modulator. */
int send_first(uint32_t pulses, uint32_t code, uint32_t phase);
int send_later(uint32_t pulses, uint32_t code);
struct next ask_leg(int leg, uint32_t phase, int reverse);
struct next peek_leg(int leg, uint32_t phase, int reverse); /* the distance is 0 if the code cannot peek */
uint32_t to_timer(uint32_t distance, uint32_t step, uint32_t most);
uint32_t hysteresis_codes(void);

/*
 * Drive one tracker, if the code has one. A line of `in` is answered by a line of `out`:
 *   0 TIMER_HZ PERIOD SWITCHING_HZ 0 0     STATUS 0 0 0 0 0 0
 *   1 ALPHA BETA HALF_DC SPEED PULSES      STATUS PULSES ALPHA BETA RIPPLE_ALPHA RIPPLE_BETA EVENTS (TICK LEG LEVEL)...
 */
void serve_tracker(FILE *in, FILE *out);

#endif
