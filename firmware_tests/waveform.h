/* A pattern unfolded to a full period, and the load that it drives. Voltages are per unit of Vdc/2. */
#ifndef HARNESS_WAVEFORM_INCLUDED
#define HARNESS_WAVEFORM_INCLUDED

#include "adapter.h"
#include "setup.h"

#define TURN 4294967296.0
#define PI 3.14159265358979323846
#define RADIANS (2.0 * PI / TURN) /* in a unit of phase */
#define MOST_EDGES (4 * MOST_PULSES + 2)

struct edge {
    uint32_t phase;
    uint32_t before, after; /* indices of levels */
};

/* The edges of one leg, ascending from phase 0. */
struct wave {
    uint32_t count;
    struct edge edge[MOST_EDGES];
};

struct distortion {
    double current, voltage, inductor; /* Q of each; the last is the current's with no filter */
};

/* Returns 0 if the quarter cannot be played: its angles do not ascend within it, or a level does not exist. */
int unfold(const struct setup *setup, const struct quarter *quarter, struct wave *wave);

struct harmonic {
    double sine, cosine;
};

/* Of the leg's voltage. */
struct harmonic measure_harmonic(const struct setup *setup, const struct wave *wave, double order);

/* The least phase from one edge to the next. */
uint32_t shortest_pulse(const struct wave *wave);

/* The integral of the leg's voltage over the angle, less its mean: the steady current in a unit reactance. */
double steady_flux(const struct setup *setup, const struct wave *wave, uint32_t phase);

/* Integrates the current of one leg into an inductor, or of three into inductors with a floating star point.
   Behind a filter it weighs the harmonics of that voltage. */
struct distortion simulate_load(const struct setup *setup, const struct wave *wave);

#endif
