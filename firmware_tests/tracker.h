/*
 * Drive the emitted tracker from lines of numbers. PLAN stands for
 *   STATUS FLAGS ACCEPTED PULSES ALPHA BETA RIPPLE_ALPHA RIPPLE_BETA EVENTS (TICK LEG LEVEL)...
 * where ACCEPTED is the verdict of a monitor, and DEMAND for
 *   ALPHA BETA HALF_DC SPEED PULSES
 */
#ifndef HARNESS_TRACKER_INCLUDED
#define HARNESS_TRACKER_INCLUDED

#include <stdio.h>

#include "setup.h"

/*
 * Call the tracker's routines. If the code has no tracker, the only answer is "none".
 *   Line of `in`                                         Answer
 *   0 TIMER_HZ PERIOD SWITCHING_HZ 0 0                   STATUS BURST CHECKS, which are 0 if the header has none
 *   1 DEMAND                                             PLAN
 *   2 CURRENT_ALPHA CURRENT_BETA MIDPOINT DEAD_TIME 0    nothing
 *   3 CYCLES 0 0 0 0                                     STATUS
 *   4 DEMAND, that of the last step                      PLAN of the stop. Its STATUS is 0 at rest, and else 1
 *   5 ALPHA RIPPLE_ALPHA FIRST_LEVEL OTHER_LEVELS 0      nothing; this makes a plan with no events
 *   6 TICK LEG LEVEL 0 0                                 nothing; this adds an event to it
 *   7 DEMAND                                             ACCEPTED, of that plan
 *   8 0 0 0 0 0                                          Whether the constant data are intact
 *   9 CURRENT_D CURRENT_Q 0 0 0                          nothing
 */
void serve_tracker(FILE *in, FILE *out);

/*
 * Run the example's current loop on the converter of converter.h. `in` has the doubles of a `struct run` in tracker.c,
 * then those of a `struct moment` for each of its periods, and then the next run. Each period gives a line PLAN in
 * `out`, and the doubles of a `struct record` in `records`.
 */
void run_loops(const struct setup *setup, FILE *in, FILE *out, FILE *records);

#endif
