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

/*
 * Each line of `in` is PULSES CODE NEXT_PULSES NEXT_CODE PHASE REVERSE. The modulator settles on the first command
 * and is then sent the second. Writes "trial" and "fail" as above, then "from PHASE" with the phase at the second
 * command, and for a turn and a half "at TRAVEL LEVEL..." at each call. The last line is "done".
 */
void run_crossings(const struct setup *setup, FILE *in, FILE *out);

#endif
