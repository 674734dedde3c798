/* binding.h, which oppgen writes beside the build, includes the emitted header and defines EMITTED and MACRO.
   It also defines HAS_TRACKER as 0 or 1, as the compiler's command does MIRRORED. */
#include <string.h>

#include "adapter.h"
#include "binding.h"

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
    const int status = translate(EMITTED(lookup)((uint16_t)pulses, (uint16_t)code, &pattern));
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
    return translate(EMITTED(start)(&modulator, (uint16_t)pulses, (uint16_t)code, phase));
}

int send_later(uint32_t pulses, uint32_t code)
{
    return translate(EMITTED(command)(&modulator, (uint16_t)pulses, (uint16_t)code));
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

void serve_tracker(FILE *in, FILE *out)
{
#if HAS_TRACKER
    static EMITTED(tracker_t) tracker;
    static EMITTED(plan_t) plan;
    long long kind, a, b, c, d, e;

    while (fscanf(in, "%lld %lld %lld %lld %lld %lld", &kind, &a, &b, &c, &d, &e) == 6) {
        if (kind == 0) {
            const EMITTED(config_t) config = {(uint32_t)a, (uint32_t)b, (uint32_t)c};

            memset(&tracker, 0xA5, sizeof tracker); /* a caller's state need not be zeroed */
            fprintf(out, "%d 0 0 0 0 0 0", (int)EMITTED(tracker_init)(&tracker, &config));
        } else {
            const EMITTED(demand_t) demand = {(int16_t)a, (int16_t)b, (int16_t)c, (int32_t)d, (uint16_t)e};
            const int status = (int)EMITTED(tracker_step)(&tracker, &demand, &plan);

            fprintf(out, "%d %d %d %d %ld %ld %d", status, plan.pulses, plan.alpha, plan.beta, (long)plan.ripple_alpha,
                    (long)plan.ripple_beta, plan.events);
            for (uint32_t i = 0; i < plan.events && i < MACRO(MAX_EVENTS); i++) {
                fprintf(out, " %lu %d %d", (unsigned long)plan.event[i].tick, plan.event[i].leg, plan.event[i].level);
            }
        }
        fputc('\n', out);
        fflush(out);
    }
#else
    (void)in;
    fputs("none\n", out);
#endif
}
