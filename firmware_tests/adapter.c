#include <string.h>

#include "adapter.h"
#include "binding.h"

/* Call a routine, or for a later operating point its twin. `head` has any arguments that come before the point. */
#if KEYED
#define CALL(routine, head, key, ...)                                           \
    ((key) < KEYS_PER_POINT ? EMITTED(routine)(head(uint16_t)(key), __VA_ARGS__) \
                            : EMITTED(routine##_at)(head(uint16_t)((key) / KEYS_PER_POINT), (key) % KEYS_PER_POINT, __VA_ARGS__))
#else
#define CALL(routine, head, key, ...) EMITTED(routine)(head(uint16_t)(key), __VA_ARGS__)
#endif
#define MODULATOR &modulator,

static int translate(EMITTED(status_t) status)
{
    if (status == MACRO(OK)) {
        return (int)status == 0 ? COVERED : NO_SUCH_STATUS;
    }
    return status == MACRO(BELOW_RANGE)      ? BELOW
           : status == MACRO(ABOVE_RANGE)    ? ABOVE
           : status == MACRO(IN_HOLE)        ? HOLE
           : status == MACRO(UNKNOWN_PULSES) ? UNKNOWN
                                             : NO_SUCH_STATUS;
}

int look_up(uint32_t pulses, uint32_t code, struct quarter *out)
{
    EMITTED(pattern_t) pattern, blank;

    memset(&pattern, 0xA5, sizeof pattern);
    memset(&blank, 0xA5, sizeof blank);
    const int status = translate(CALL(lookup, , pulses, (uint16_t)code, &pattern));
    out->written = memcmp(&pattern, &blank, sizeof pattern) != 0;
    out->pulses = pattern.pulses;
#if MIRRORED
    out->count = pattern.pulses;
#else
    out->count = pattern.angles;
#endif
    out->level[0] = pattern.level[0];
    for (uint32_t i = 0; i < sizeof pattern.angle / sizeof *pattern.angle && i < MOST_PULSES; i++) {
        out->angle[i] = pattern.angle[i];
        out->level[i + 1] = pattern.level[i + 1];
    }
    return status;
}

#if MIRRORED
static EMITTED(modulator_t) modulator;

int send_first(uint32_t pulses, uint32_t code, uint32_t phase)
{
    memset(&modulator, 0xA5, sizeof modulator); /* a caller's state need not be zeroed */
    return translate(CALL(start, MODULATOR, pulses, (uint16_t)code, phase));
}

int send_later(uint32_t pulses, uint32_t code)
{
    return translate(CALL(command, MODULATOR, pulses, (uint16_t)code));
}

int send_speed(uint32_t millihertz)
{
#if HAS_SPEEDS
    EMITTED(allow_speed)(&modulator, millihertz);
#else
    (void)millihertz;
#endif
    return HAS_SPEEDS;
}

struct next ask_leg(int leg, uint32_t phase, int reverse)
{
    const EMITTED(edge_t) edge =
        EMITTED(next_edge)(&modulator, (uint16_t)leg, phase, reverse ? MACRO(REVERSE) : MACRO(FORWARD));
    const struct next next = {edge.distance, edge.level};

    return next;
}

struct next peek_leg(int leg, uint32_t phase, int reverse)
{
#if HAS_TRACKER /* the two came together */
    const EMITTED(edge_t) edge =
        EMITTED(peek_edge)(&modulator, (uint16_t)leg, phase, reverse ? MACRO(REVERSE) : MACRO(FORWARD));
    const struct next next = {edge.distance, edge.level};
#else
    const struct next next = {0, (uint32_t)(leg + reverse) & phase};
#endif

    return next;
}

uint32_t to_timer(uint32_t distance, uint32_t step, uint32_t most)
{
    return EMITTED(ticks)(distance, step, most);
}

uint32_t hysteresis_codes(void)
{
    return MACRO(HYSTERESIS);
}
#endif
