/* Seeded random trials of the modulator. oppgen/firmware/harness/trials.py reads the report. */
#ifndef HARNESS_TRIALS_INCLUDED
#define HARNESS_TRIALS_INCLUDED

#include "setup.h"

/*
 * Writes lines of text:
 *   trial PULSES CODE                  a trial begins
 *   handover APART OFFSET SWAP         the patterns end APART levels apart; the dc offsets of the load current, in a
 *                                      unit reactance, that the modulator left and that an immediate swap would
 *   fail PULSES CODE MESSAGE           a guarantee broke; the last line
 *   done COMMANDS EDGES COINCIDENT SHORTEST HYSTERESIS
 */
void run_trials(const struct setup *setup, uint32_t trials, uint64_t seed, FILE *out);

#endif
