/* The harness that `oppgen check` links with the emitted code. It knows the spec, and nothing of the ROM. */
#include <signal.h>
#include <stdlib.h>
#include <string.h>

#include "adapter.h"
#include "setup.h"
#include "sweep.h"
#include "tracker.h"
#include "trials.h"

static const char usage[] = "usage: harness SETUP OUTPUT JOB, where a file may be - and JOB is one of\n"
                            "  codes PULSES ANGLES | pulses CODE | trials COUNT SEED | crossings FILE\n"
                            "  tracker FILE | loop FILE RECORDS\n";

static uint32_t number(const char *text)
{
    return (uint32_t)strtoul(text, NULL, 10);
}

static FILE *open_file(const char *path, const char *mode, FILE *standard)
{
    FILE *file = strcmp(path, "-") == 0 ? standard : fopen(path, mode);

    if (file == NULL) {
        fputs(usage, stderr);
        exit(2);
    }
    return file;
}

static FILE *out;

/*
 * The length of the output tells where the emitted code crashed or hung, so write what is buffered before the end. That
 * code calls no routine of stdio, so none is interrupted.
 */
static void flush_and_end(int signal_number)
{
    fflush(out);
    signal(signal_number, SIG_DFL);
    raise(signal_number);
}

static void flush_on_signals(void)
{
    static const int fatal[] = {
        SIGABRT, SIGFPE, SIGILL, SIGSEGV, SIGTERM,
#ifdef SIGBUS
        SIGBUS, SIGTRAP,
#endif
    };

    for (size_t i = 0; i < sizeof fatal / sizeof *fatal; i++) {
        signal(fatal[i], flush_and_end);
    }
}

int main(int argc, char **argv)
{
    static struct setup setup;

    out = open_file(argc >= 5 ? argv[2] : "", "wb", stdout);
    flush_on_signals();
    setup = read_setup(argv[1]);
    if (strcmp(argv[3], "codes") == 0 && argc == 6 && number(argv[5]) <= MOST_PULSES) {
        sweep_codes(&setup, number(argv[4]), number(argv[5]), out);
    } else if (strcmp(argv[3], "pulses") == 0) {
        sweep_pulse_numbers(number(argv[4]), out);
    } else if (strcmp(argv[3], "tracker") == 0) {
        serve_tracker(open_file(argv[4], "r", stdin), out);
    } else if (strcmp(argv[3], "loop") == 0 && argc == 6) {
        run_loops(&setup, open_file(argv[4], "rb", stdin), out, open_file(argv[5], "wb", stdout));
#if MIRRORED
    } else if (strcmp(argv[3], "crossings") == 0) {
        run_crossings(&setup, open_file(argv[4], "r", stdin), out);
    } else if (strcmp(argv[3], "trials") == 0 && argc == 6) {
        run_trials(&setup, number(argv[4]), number(argv[5]), out);
#endif
    } else {
        fputs(usage, stderr);
        return 2;
    }
    return fclose(out) == 0 ? 0 : 2;
}
