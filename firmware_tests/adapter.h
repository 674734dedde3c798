/*
 * The emitted lookup and edge routines, under names that do not depend on the table.
 *
 * Only adapter.c and tracker.c see the emitted header. They get it from binding.h, which oppgen writes beside the
 * build. That defines EMITTED and MACRO, which put the table's name before a symbol, and these as 0 or 1:
 * HAS_TRACKER, HAS_SENSE and HAS_LOOP. The compiler's command defines MIRRORED.
 */
#ifndef HARNESS_ADAPTER_INCLUDED
#define HARNESS_ADAPTER_INCLUDED

#include <stdint.h>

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

/* In a table with curves for operating points, the harness's `pulses` has the point above the pulse number. */
#define KEYS_PER_POINT 256

int look_up(uint32_t pulses, uint32_t code, struct quarter *out);

/* These drive one modulator. */
int send_first(uint32_t pulses, uint32_t code, uint32_t phase);
int send_later(uint32_t pulses, uint32_t code);
int send_speed(uint32_t millihertz); /* returns 0 if the code cannot be told */
struct next ask_leg(int leg, uint32_t phase, int reverse);
struct next peek_leg(int leg, uint32_t phase, int reverse); /* the distance is 0 if the code cannot peek */
uint32_t to_timer(uint32_t distance, uint32_t step, uint32_t most);
uint32_t hysteresis_codes(void);

#endif
