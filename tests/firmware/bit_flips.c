/*
 * Flips single bits under the emitted code of a three-phase table. TABLE, TABLE_MACROS and TABLE_EXAMPLE name that.
 *
 *   bit_flips rom (ADDRESS BYTES)...                  prints the bits of those tables, and how many flips were missed
 *   bit_flips state TIMER_HZ PERIOD INTERLOCK M SPEED  prints a letter for each bit of the tracker's state
 *   bit_flips loop FAULT ADDRESS                       prints the example loop's status, trip and levels after a fault
 */
#define _DEFAULT_SOURCE
#include <complex.h>
#include <math.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

#include TABLE_EXAMPLE

#define JOIN(table, suffix) table##_##suffix
#define EXPAND(table, suffix) JOIN(table, suffix)
#define T(suffix) EXPAND(TABLE, suffix)
#define M(suffix) EXPAND(TABLE_MACROS, suffix)

#define HALF_DC 16000
#define REST ((M(LEVELS) - 1) / 2)
/* Before the flip, and after it. */
#define PERIODS 400

static void flip(void *bytes, size_t bit)
{
    ((volatile unsigned char *)bytes)[bit / 8] ^= (unsigned char)(1U << (bit % 8));
}

static void *writable(const char *address, size_t bytes)
{
    const uintptr_t start = strtoul(address, NULL, 10), page = start - start % (uintptr_t)getpagesize();

    if (mprotect((void *)page, start + bytes - page, PROT_READ | PROT_WRITE | PROT_EXEC) != 0) {
        exit(2);
    }
    return (void *)start;
}

static void flip_rom(int count, char **words)
{
    size_t bits = 0, missed = 0;

    for (int i = 0; i < count; i += 2) {
        const size_t bytes = strtoul(words[i + 1], NULL, 10);
        void *table = writable(words[i], bytes);

        for (size_t bit = 0; bit < 8 * bytes; bit++, bits++) {
            flip(table, bit);
            missed += T(rom_is_intact)();
            flip(table, bit);
        }
    }
    printf("%zu %zu %d\n", bits, missed, T(rom_is_intact)());
}

/* A steady demand on an ideal converter with evenly spaced levels, and what its legs really do. */
struct run {
    T(config_t) config;
    long interlock;
    double m, speed;
    long period, level[3], last_edge[3], edges;
    double complex ripple;
    double squares;
};

static T(tracker_t) tracker;
static T(monitor_t) monitor;

/* Play a plan that the monitor has passed. Returns whether it keeps the interlock and the single step. */
static int play(struct run *run, const T(plan_t) *plan)
{
    const double complex axes[3] = {1, cexp(2 * I * M_PI / 3), cexp(-2 * I * M_PI / 3)};
    const double step = 2.0 / 3 * 2 / (M(LEVELS) - 1);

    for (int leg = 0; leg < 3; leg++) {
        run->ripple += step * (double)run->level[leg] * axes[leg];
    }
    for (int i = 0; i < plan->events; i++, run->edges++) {
        const T(event_t) *event = &plan->event[i];
        const long tick = run->period * run->config.period + event->tick;

        if (event->leg >= 3 || event->level >= M(LEVELS) || event->tick >= run->config.period
            || labs(event->level - run->level[event->leg]) != 1 || tick - run->last_edge[event->leg] < run->interlock) {
            return 0;
        }
        run->ripple += step * (double)(event->level - run->level[event->leg]) * axes[event->leg]
            * (1 - (double)event->tick / run->config.period);
        run->level[event->leg] = event->level;
        run->last_edge[event->leg] = tick;
    }
    return 1;
}

/* B: a rule is broken. R: the monitor refuses. F: a fault is flagged. S: another status than OK. 0: none of those. */
static int go_on(struct run *run)
{
    int outcome = 0;

    run->squares = 0;
    run->edges = 0;
    for (int left = PERIODS; left > 0; left--, run->period++) {
        const double complex volts = HALF_DC * run->m * cexp(I * run->speed * (double)run->period);
        const T(demand_t) demand = {
            (int16_t)creal(volts), (int16_t)cimag(volts), HALF_DC, (int32_t)(run->speed / M_PI * 0x1p31), M(AUTO)};
        static T(plan_t) plan;
        const T(status_t) status = T(tracker_step)(&tracker, &demand, &plan);

        if (!T(monitor_accepts)(&monitor, &demand, &plan)) {
            return 'R';
        }
        if (!play(run, &plan)) {
            return 'B';
        }
        if ((T(tracker_flags)(&tracker) & M(FAULTS)) != 0) {
            outcome = 'F';
        } else if (status != M(OK) && outcome == 0) {
            outcome = 'S';
        }
        run->ripple -= (demand.alpha + I * demand.beta) / HALF_DC;
        run->squares += pow(cabs(run->ripple), 2);
    }
    return outcome;
}

/* Also C: it crashes. H: it hangs. With no sign of the fault, W: over twice the ripple, E: 10% more edges, or N. */
static int outcome_of_flip(struct run run, size_t bit)
{
    int status;

    if (fork() == 0) {
        const struct itimerval limit = {{0, 0}, {0, 200000}};
        const struct run sound = run;
        int outcome;

        setitimer(ITIMER_VIRTUAL, &limit, NULL);
        flip(&tracker, bit);
        outcome = go_on(&run);
        _exit(outcome ? outcome : run.squares > 4 * sound.squares ? 'W' : run.edges * 10 > sound.edges * 11 ? 'E' : 'N');
    }
    wait(&status);
    return WIFEXITED(status) ? WEXITSTATUS(status) : WTERMSIG(status) == SIGVTALRM ? 'H' : 'C';
}

static void flip_state(char **words)
{
    struct run run = {
        {(uint32_t)atol(words[0]), (uint32_t)atol(words[1]), 0}, atol(words[2]), atof(words[3]), atof(words[4]),
        .level = {REST, REST, REST},
    };

    T(tracker_init)(&tracker, &run.config);
    T(monitor_init)(&monitor, &run.config);
    (void)go_on(&run);
    if (go_on(&run) != 0) {
        exit(3);
    }
    for (size_t bit = 0; bit < 8 * sizeof tracker; bit++) {
        putchar(outcome_of_flip(run, bit));
    }
}

static unsigned levels[3] = {REST, REST, REST};

static void queue_edge(uint32_t tick, uint_least8_t leg, uint_least8_t level)
{
    (void)tick;
    levels[leg] = level;
}

/* The loop holds no current in a machine at 40 Hz. The fault comes in the period 100, or before the start. */
static void fail_loop(const char *fault, void *table)
{
    T(loop_settings_t) settings = {{100000000, 25000, 0}, 0, 5200, 0, {4.4e-3F, 4.4e-3F}, 7.4F, 1};
    static T(loop_t) loop = {.control.queue_edge = queue_edge};

    if (strcmp(fault, "rom at the start") == 0) {
        flip(table, 0);
    } else if (strcmp(fault, "no inductance") == 0) {
        settings.inductance.y = 0;
    } else if (strcmp(fault, "no rated link") == 0) {
        settings.dc_link = 0;
    }
    T(loop_start)(&loop, &settings);
    for (int period = 0; period < 110; period++) {
        const float speed = (float)(2 * M_PI * 40), angle = speed * (float)period / 4000;
        T(sample_t) sample = {{0, 0}, {cosf(angle), sinf(angle)}, speed, 2600, 2600, {0, 0}, M(AUTO)};
        int status;

        if (period != 100) {
            /* All is well. */
        } else if (strcmp(fault, "rom") == 0) {
            flip(table, 0);
        } else if (strcmp(fault, "state") == 0) {
            loop.control.tracker.leg[0].level ^= 1U;
        } else if (strcmp(fault, "nan") == 0) {
            sample.frame.y = NAN;
        } else if (strcmp(fault, "nan and legs that hang") == 0) {
            sample.frame.y = NAN;
            for (int leg = 0; leg < 3; leg++) {
                flip(&loop.control.tracker.leg[leg].ready, 29);
            }
        } else if (strcmp(fault, "huge") == 0) {
            sample.speed = 3e38F;
        } else if (strcmp(fault, "no frame") == 0) {
            sample.frame = (T(vector_t)){0, 0};
        } else if (strcmp(fault, "long frame") == 0) {
            sample.frame = (T(vector_t)){1.5F, 0};
        } else if (strcmp(fault, "high link") == 0) {
            sample.upper_volts = sample.lower_volts = 2.1F * 2600;
        }
        T(loop_background)(&loop);
        status = T(loop_interrupt)(&loop, &sample);
        printf("%d %d %d %u %u %u\n", status, loop.trip, loop.control.plan.events, levels[0], levels[1], levels[2]);
    }
}

int main(int count, char **words)
{
    if (strcmp(words[1], "rom") == 0) {
        flip_rom(count - 2, words + 2);
    } else if (strcmp(words[1], "state") == 0) {
        flip_state(words + 2);
    } else {
        fail_loop(words[2], writable(words[3], 1));
    }
    return 0;
}
