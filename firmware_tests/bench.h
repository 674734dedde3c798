/*
 * A test bench around the modulator: a phase accumulator, and one timer for all legs.
 * Every call through it asserts the guarantees that hold whatever the commands are. For the interlock time, the
 * fundamental is taken to turn as fast as it is allowed to.
 */
#ifndef HARNESS_BENCH_INCLUDED
#define HARNESS_BENCH_INCLUDED

#include "waveform.h"

#define MOST_LEGS 3

struct leg {
    uint32_t level;
    int switched; /* in the last call */
    uint64_t dwell; /* the phase travelled since it last switched */
    double time; /* the time since then, as a phase at the highest top frequency */
    uint32_t promised; /* the phase for which the level must still stay */
    struct next peeked; /* what a peek at the phase of the coming call gave; the distance is 0 if there was none */
    double flux; /* the integral of its voltage over the angle */
};

struct bench {
    const struct setup *setup;
    FILE *out;
    uint32_t phase;
    uint32_t step; /* the phase in a tick */
    double speed; /* the fundamental's, as the phase in an interlock time */
    double stated; /* the speed that the modulator was told to allow, or 0 */
    int reverse;
    uint32_t pulses, code; /* what should be playing, hysteresis included */
    uint32_t branch; /* an index into the setup's branches */
    struct leg leg[MOST_LEGS];
    uint64_t commands, edges, coincident, shortest;
};

/* Write "fail PULSES CODE MESSAGE" and end the program, unless the condition holds. */
void expect(const struct bench *bench, int condition, const char *message);

void bench_begin(struct bench *bench, uint32_t pulses, uint32_t code);
void bench_order(struct bench *bench, uint32_t pulses, uint32_t code);
void bench_turn_round(struct bench *bench);

/* That of the last command, as a phase. */
uint32_t bench_interlock(const struct bench *bench);

/* Tell the modulator to allow about this speed, or with 0 the top frequency of the last command. */
void bench_allow(struct bench *bench, double speed);

/* Go to the speed that is allowed, if that is higher. It cancels any peek. */
void bench_speed_up(struct bench *bench);

/* Peek at every leg, as for a call after so many ticks. The next wait must then be that long. */
void bench_peek(struct bench *bench, uint32_t ticks);

/* The ticks until the nearest edge. */
uint32_t bench_due(const struct bench *bench);

/* Let time pass, then call every leg. */
void bench_wait(struct bench *bench, uint32_t ticks);

uint32_t leg_phase(const struct bench *bench, int leg);

#endif
