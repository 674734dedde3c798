/*
 * Drive the emitted tracker from lines of numbers. PLAN stands for
 *   STATUS PULSES ALPHA BETA RIPPLE_ALPHA RIPPLE_BETA EVENTS (TICK LEG LEVEL)...
 */
#ifndef HARNESS_TRACKER_INCLUDED
#define HARNESS_TRACKER_INCLUDED

#include <stdio.h>

#include "setup.h"

/*
 * Call the tracker's routines. If the code has no tracker, the only answer is "none".
 *   Line of `in`                                         Answer
 *   0 TIMER_HZ PERIOD SWITCHING_HZ 0 0                   STATUS BURST, where BURST is 0 if the header states none
 *   1 ALPHA BETA HALF_DC SPEED PULSES                    PLAN
 *   2 CURRENT_ALPHA CURRENT_BETA MIDPOINT DEAD_TIME 0    nothing
 *   3 CYCLES 0 0 0 0                                     STATUS
 */
void serve_tracker(FILE *in, FILE *out);

/*
 * Run the example's current loop on the converter of converter.h. `in` has the doubles of a `struct run` in tracker.c,
 * then those of a `struct moment` for each of its periods, and then the next run. Each period gives a line PLAN in
 * `out`, and the doubles of a `struct record` in `records`.
 */
void run_loops(const struct setup *setup, FILE *in, FILE *out, FILE *records);

#endif
