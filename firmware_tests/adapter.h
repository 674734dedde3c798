/* The emitted code under names that do not depend on the table. Only adapter.c sees the emitted header. */
#ifndef HARNESS_ADAPTER_INCLUDED
#define HARNESS_ADAPTER_INCLUDED

#include <stdint.h>

#define MOST_PULSES 255

/* The values of oppgen.firmware.fixedpoint.Status, and one for anything else. */
enum { COVERED, BELOW, ABOVE, HOLE, UNKNOWN, NO_SUCH_STATUS };

struct quarter {
    uint32_t pulses;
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
uint32_t to_timer(uint32_t distance, uint32_t step, uint32_t most);
uint32_t hysteresis_codes(void);

#endif
