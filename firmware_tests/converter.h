/* A switched converter with dead time and two capacitors, and the machine that it drives. All units are SI. */
#ifndef HARNESS_CONVERTER_INCLUDED
#define HARNESS_CONVERTER_INCLUDED

#include <stddef.h>

#include "setup.h"

/* How many times in a period the current is sampled. Between edges it is nearly a straight line, so few will do. */
#define SAMPLES 8

/* alpha and beta, or d and q. A single leg has only x. */
struct vector {
    double x, y;
};

struct parts {
    double dc_link;
    double dead_time;
    double capacitance; /* of each half of the link; 0 keeps the midpoint where it starts */
    double leak; /* a current drawn from the midpoint */
    double resistance;
    struct vector inductance; /* along d and q */
    double magnet; /* the flux along d with no current */
};

struct gate_edge {
    double time; /* from the period's start */
    int leg;
    int level;
};

struct gates {
    int level; /* as commanded */
    int dead_level; /* what the diodes give while both switches are off */
    double dead_until;
};

struct converter {
    const struct setup *setup;
    struct parts parts;
    struct gates leg[3];
    struct vector flux; /* of the machine, in alpha and beta */
    struct vector frame; /* the unit vector along its d axis */
    double midpoint; /* half of the lower capacitor's voltage less the upper's */
};

/* Of a period. All but the last are means. */
struct readings {
    struct vector volts; /* at the load, in alpha and beta */
    struct vector current; /* along d and q */
    double square; /* of the current's length */
    double midpoint;
    double along_q[SAMPLES]; /* the current at equal steps, from the period's start */
};

/* The legs start on their middle level, with no current. */
struct converter start_converter(const struct setup *setup, struct parts parts, double midpoint);

/* In alpha and beta. */
struct vector load_current(const struct converter *converter);

/* Play the edges of one period, whose times ascend, with the machine turning at `speed` in rad/s. */
struct readings play_period(struct converter *converter, const struct gate_edge *edges, size_t count, double period,
                            double speed);

#endif
