/*
 * Runs a script of calls on any target, with no C library. Each step is four words, and gives RESULT_WORDS.
 * TABLE and TABLE_HEADER name the emitted code. With REPLAY_MAIN, a program reads the script from its input.
 */
#include <stdint.h>

#define RESULT_WORDS 48U

void replay(const uint32_t *script, uint32_t *results, uint32_t steps);

#ifdef REPLAY_MAIN
#include <stdio.h>

int main(void)
{
    static uint32_t script[4U << 17], results[RESULT_WORDS << 17];
    const size_t steps = fread(script, 4U * sizeof *script, 1U << 17, stdin);

    replay(script, results, (uint32_t)steps);
    return fwrite(results, RESULT_WORDS * sizeof *results, steps, stdout) == steps ? 0 : 1;
}
#else
#include TABLE_HEADER

#define JOIN(table, suffix) table##_##suffix
#define EXPAND(table, suffix) JOIN(table, suffix)
#define T(suffix) EXPAND(TABLE, suffix)

enum {
    LOOKUP, START, COMMAND, NEXT_EDGE, TICKS, SELECT_PULSES, INT_MAXIMUM, PEEK_EDGE,
    TRACKER_INIT, TRACKER_STEP, TRACKER_SENSE, TRACKER_SET_CYCLES, TRACKER_STOP, ROM_IS_INTACT
};

static void look_up(uint16_t pulses, uint16_t code, uint32_t *out)
{
    T(pattern_t) pattern;

    pattern.pulses = 0U;
    out[0] = (uint32_t)T(lookup)(pulses, code, &pattern);
    for (uint16_t i = 0U; i < pattern.pulses; i++) {
        out[1U + i] = pattern.angle[i];
        out[1U + pulses + i] = pattern.level[i];
        out[2U + pulses + i] = pattern.level[i + 1U];
    }
}

static void step(T(tracker_t) *tracker, T(monitor_t) *monitor, const uint32_t *in, uint32_t *out)
{
    const T(demand_t) demand = {
        (int16_t)in[1], (int16_t)(in[1] >> 16), (int16_t)in[2], (int32_t)in[3], (uint16_t)(in[2] >> 16)};
    T(plan_t) plan;

    out[0] = in[0] == TRACKER_STOP ? (uint32_t)T(tracker_stop)(tracker, &plan) : (uint32_t)T(tracker_step)(tracker, &demand, &plan);
    out[1] = plan.events;
    out[2] = plan.pulses;
    out[3] = (uint32_t)plan.ripple_alpha;
    out[4] = (uint32_t)plan.ripple_beta;
    out[5] = (uint32_t)plan.alpha;
    out[6] = (uint32_t)plan.beta;
    out[7] = (T(tracker_flags)(tracker) << 1) | (T(monitor_accepts)(monitor, &demand, &plan) ? 1U : 0U);
    for (uint16_t i = 0U; i < plan.events; i++) {
        out[8U + i % 40U] ^= (plan.event[i].tick << 6) | ((uint32_t)plan.event[i].leg << 4) | plan.event[i].level;
    }
}

void replay(const uint32_t *script, uint32_t *results, uint32_t steps)
{
    T(modulator_t) modulator;
    T(tracker_t) tracker;
    T(monitor_t) monitor;

    for (const uint32_t *in = script; steps > 0U; steps--, in += 4, results += RESULT_WORDS) {
        if (in[0] == LOOKUP) {
            look_up((uint16_t)in[1], (uint16_t)in[2], results);
        } else if (in[0] == START) {
            results[0] = (uint32_t)T(start)(&modulator, (uint16_t)in[1], (uint16_t)in[2], in[3]);
        } else if (in[0] == COMMAND) {
            results[0] = (uint32_t)T(command)(&modulator, (uint16_t)in[1], (uint16_t)in[2]);
        } else if (in[0] == TRACKER_INIT) {
            const T(config_t) config = {in[1], in[2], in[3]};

            results[0] = (uint32_t)T(tracker_init)(&tracker, &config);
            results[1] = (uint32_t)T(monitor_init)(&monitor, &config);
        } else if (in[0] == TRACKER_STEP || in[0] == TRACKER_STOP) {
            step(&tracker, &monitor, in, results);
        } else if (in[0] == ROM_IS_INTACT) {
            results[0] = T(rom_is_intact)() ? 1U : 0U;
        } else if (in[0] == TRACKER_SET_CYCLES) {
            results[0] = (uint32_t)T(tracker_set_cycles)(&tracker, (uint16_t)in[1]);
        } else if (in[0] == TRACKER_SENSE) {
            const T(sensed_t) sensed = {(int32_t)in[1], (int32_t)in[2], (int16_t)in[3], in[3] >> 16};

            T(tracker_sense)(&tracker, &sensed);
        } else if (in[0] == NEXT_EDGE || in[0] == PEEK_EDGE) {
            const T(direction_t) way = (T(direction_t))in[3];
            const T(edge_t) edge = in[0] == PEEK_EDGE ? T(peek_edge)(&modulator, (uint16_t)in[1], in[2], way)
                                                      : T(next_edge)(&modulator, (uint16_t)in[1], in[2], way);

            results[0] = edge.level;
            results[1] = edge.distance;
        } else if (in[0] == TICKS) {
            results[0] = T(ticks)(in[1], in[2], in[3]);
        } else if (in[0] == SELECT_PULSES) {
            results[0] = T(select_pulses)(in[1], in[2], (uint16_t)in[3]);
        } else {
            results[0] = (uint32_t)__INT_MAX__;
        }
    }
}
#endif
