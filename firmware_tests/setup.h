/* What the harness is told of the spec. oppgen/firmware/harness/setup.py writes it, as numbers in this order. */
#ifndef HARNESS_SETUP_INCLUDED
#define HARNESS_SETUP_INCLUDED

#include <stdint.h>
#include <stdio.h>

struct list {
    uint32_t count;
    double *item;
};

struct setup {
    int legs;
    int mirrored; /* whether the patterns have quarter-wave symmetry */
    uint32_t interlock; /* a phase, at the highest top frequency */
    double per_millihertz; /* the same for each millihertz of the fundamental */
    struct list levels; /* per unit of Vdc/2 */
    struct list orders; /* of the harmonics to measure, 1 first */
    /* Behind a filter, Q^2 is this share of an inductor's plus these weights times the odd harmonics' squares. */
    double share;
    struct list weights; /* for the orders 1, 3, 5 and so on */
    /* For each branch, ordered as in the table: its pulse number, its interlock, and the last code that it serves. */
    struct list branch_pulses;
    struct list branch_interlock; /* a phase, at its own top frequency */
    struct list branch_high;
};

/* Ends the program if the file is missing or short. */
struct setup read_setup(const char *path);

#endif
