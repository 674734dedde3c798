/* Play the lookup, and write what it gives as records of doubles. oppgen/firmware/harness/lookups.py judges them. */
#ifndef HARNESS_SWEEP_INCLUDED
#define HARNESS_SWEEP_INCLUDED

#include "setup.h"

/*
 * A record for each of the 65536 codes: status, pulse number, the angles, the levels, the three figures of a
 * distortion, the shortest pulse as a phase, and both parts of each harmonic. The figures are NaN where the output
 * cannot be played.
 */
void sweep_codes(const struct setup *setup, uint32_t pulses, uint32_t angles, FILE *out);

/* A record for each of the 65536 pulse numbers at one code: status, and whether the output was written. */
void sweep_pulse_numbers(uint32_t code, FILE *out);

#endif
