#include "tracker.h"

#include <stdlib.h>
#include <string.h>

#include "binding.h"
#include "converter.h"

/* A caller's state need not be zeroed, so it starts with this in every byte. */
#define RUBBISH 0xA5

#if HAS_TRACKER
enum { INIT, STEP, SENSE, SET_CYCLES, STOP, MAKE_PLAN, ADD_EVENT, JUDGE, CHECK_ROM, OPERATE };

#if HAS_CHECKS
#define FLAGS_OF(tracker) ((unsigned long)EMITTED(tracker_flags)(tracker))
#else
#define FLAGS_OF(tracker) 0UL
#endif

static void print_plan(FILE *out, int status, unsigned long flags, int accepted, const EMITTED(plan_t) *plan)
{
    fprintf(out, "%d %lu %d %d %d %d %ld %ld %d", status, flags, accepted, plan->pulses, plan->alpha, plan->beta,
            (long)plan->ripple_alpha, (long)plan->ripple_beta, plan->events);
    for (uint32_t i = 0; i < plan->events && i < MACRO(MAX_EVENTS); i++) {
        fprintf(out, " %lu %d %d", (unsigned long)plan->event[i].tick, plan->event[i].leg, plan->event[i].level);
    }
    fputc('\n', out);
}

static EMITTED(demand_t) demand_of(const long long n[5])
{
    return (EMITTED(demand_t)){(int16_t)n[0], (int16_t)n[1], (int16_t)n[2], (int32_t)n[3], (uint16_t)n[4]};
}

#if HAS_CHECKS
static EMITTED(monitor_t) monitor;

static void start_monitor(const EMITTED(config_t) *config)
{
    memset(&monitor, RUBBISH, sizeof monitor);
    (void)EMITTED(monitor_init)(&monitor, config);
}

static int accepts(const long long n[5], const EMITTED(plan_t) *plan)
{
    const EMITTED(demand_t) demand = demand_of(n);

    return EMITTED(monitor_accepts)(&monitor, &demand, plan);
}

static void serve_checks(long long call, const long long n[5], EMITTED(tracker_t) *tracker, EMITTED(plan_t) *plan, FILE *out)
{
    if (call == STOP) {
        const int at_rest = EMITTED(tracker_stop)(tracker, plan);

        print_plan(out, !at_rest, FLAGS_OF(tracker), accepts(n, plan), plan);
    } else if (call == MAKE_PLAN) {
        *plan = (EMITTED(plan_t)){.alpha = (int16_t)n[0], .ripple_alpha = (int32_t)n[1], .pulses = MACRO(CARRIER)};
        for (unsigned leg = 0; leg < MACRO(LEGS); leg++) {
            plan->start_level[leg] = (uint_least8_t)(leg == 0 ? n[2] : n[3]);
        }
    } else if (call == ADD_EVENT) {
        if (plan->events < MACRO(MAX_EVENTS)) {
            plan->event[plan->events] = (EMITTED(event_t)){(uint32_t)n[0], (uint_least8_t)n[1], (uint_least8_t)n[2]};
        }
        plan->events++;
    } else if (call == JUDGE) {
        fprintf(out, "%d\n", accepts(n, plan));
    } else if (call == CHECK_ROM) {
        fprintf(out, "%d\n", (int)EMITTED(rom_is_intact)());
    }
}
#else
#define start_monitor(config)
#define accepts(n, plan) 1
#define serve_checks(call, n, tracker, plan, out)
#endif

void serve_tracker(FILE *in, FILE *out)
{
    static EMITTED(tracker_t) tracker;
    static EMITTED(plan_t) plan;
    long long call, n[5];

    while (fscanf(in, "%lld %lld %lld %lld %lld %lld", &call, &n[0], &n[1], &n[2], &n[3], &n[4]) == 6) {
        if (call == INIT) {
            const EMITTED(config_t) config = {(uint32_t)n[0], (uint32_t)n[1], (uint32_t)n[2]};

            memset(&tracker, RUBBISH, sizeof tracker);
            start_monitor(&config);
            fprintf(out, "%d %u %d\n", (int)EMITTED(tracker_init)(&tracker, &config), STATED_BURST, HAS_CHECKS);
        } else if (call == STEP) {
            const EMITTED(demand_t) demand = demand_of(n);
            const int status = (int)EMITTED(tracker_step)(&tracker, &demand, &plan);

            print_plan(out, status, FLAGS_OF(&tracker), accepts(n, &plan), &plan);
#if HAS_OPERATE
        } else if (call == OPERATE) {
            EMITTED(tracker_operate)(&tracker, (int32_t)n[0], (int32_t)n[1]);
#endif
#if HAS_SENSE
        } else if (call == SENSE) {
            const EMITTED(sensed_t) sensed = {(int32_t)n[0], (int32_t)n[1], (int16_t)n[2], (uint32_t)n[3]};

            EMITTED(tracker_sense)(&tracker, &sensed);
        } else if (call == SET_CYCLES) {
            fprintf(out, "%d\n", (int)EMITTED(tracker_set_cycles)(&tracker, (uint16_t)n[0]));
#endif
        } else {
            serve_checks(call, n, &tracker, &plan, out);
        }
        if (out == stdout) { /* the caller waits for the answer */
            fflush(out);
        }
    }
}
#else
void serve_tracker(FILE *in, FILE *out)
{
    (void)in;
    fputs("none\n", out);
}
#endif

#if HAS_LOOP
#include "emitted/the-example.c"

struct run {
    double periods, timer_hz, period, switching_hz, cycles;
    struct parts parts;
    double midpoint; /* at the start */
    double bandwidth;
    double believed; /* the firmware's inductance over the true one */
};

struct moment {
    double speed;
    struct vector wanted;
    struct vector noise; /* on the measured current */
    double pulses;
    double link_reading; /* the share of the dc link that its sensors read */
};

struct record {
    double alpha, beta, half_dc, speed, pulses; /* of the demand */
    struct readings readings;
};

/* The edges that the loop has queued for the next period, with their ticks for times. */
static struct gate_edge queued[MACRO(MAX_EVENTS)];
static size_t queued_count;

/* An edge that no gate can play is left out here. The plan shows it. */
static void queue_edge(uint32_t tick, uint_least8_t leg, uint_least8_t level)
{
    if (queued_count < MACRO(MAX_EVENTS) && leg < MACRO(LEGS) && level < MACRO(LEVELS)) {
        queued[queued_count++] = (struct gate_edge){tick, leg, level};
    }
}

static void start_loop(EMITTED(loop_t) *loop, const struct run *run)
{
    const struct parts *parts = &run->parts;
    const EMITTED(loop_settings_t) settings = {
        .config = {(uint32_t)run->timer_hz, (uint32_t)run->period, (uint32_t)run->switching_hz},
        .cycles = (uint16_t)run->cycles,
        .dc_link = (float)parts->dc_link,
        .dead_time = (float)parts->dead_time,
        .inductance = {(float)(run->believed * parts->inductance.x), (float)(run->believed * parts->inductance.y)},
        .flux = (float)parts->magnet,
        .bandwidth = (float)run->bandwidth,
    };

    memset(loop, RUBBISH, sizeof *loop);
    loop->control.queue_edge = queue_edge;
    (void)EMITTED(loop_start)(loop, &settings);
    queued_count = 0;
}

static int interrupt(EMITTED(loop_t) *loop, const struct converter *converter, const struct moment *moment)
{
    const struct vector current = load_current(converter);
    const EMITTED(sample_t) sample = {
        .current = {(float)(current.x + moment->noise.x), (float)(current.y + moment->noise.y)},
        .frame = {(float)converter->frame.x, (float)converter->frame.y},
        .speed = (float)moment->speed,
        .upper_volts = (float)(moment->link_reading * (converter->parts.dc_link / 2 - converter->midpoint)),
        .lower_volts = (float)(moment->link_reading * (converter->parts.dc_link / 2 + converter->midpoint)),
        .wanted = {(float)moment->wanted.x, (float)moment->wanted.y},
        .pulses = (uint16_t)moment->pulses,
    };

    return (int)EMITTED(loop_interrupt)(loop, &sample);
}

/* Each period plays what the interrupt of the period before has queued. */
static void run_loop(const struct setup *setup, const struct run *run, FILE *in, FILE *out, FILE *records)
{
    static EMITTED(loop_t) loop;
    struct converter converter = start_converter(setup, run->parts, run->midpoint);
    struct moment moment;

    start_loop(&loop, run);
    for (double done = 0; done < run->periods && fread(&moment, sizeof moment, 1, in) == 1; done++) {
        struct gate_edge playing[MACRO(MAX_EVENTS)];
        const size_t count = queued_count;
        const EMITTED(demand_t) *demand = &loop.demand;

        for (size_t i = 0; i < count; i++) {
            playing[i] = (struct gate_edge){queued[i].time / run->timer_hz, queued[i].leg, queued[i].level};
        }
        queued_count = 0;

        const int status = interrupt(&loop, &converter, &moment);

        print_plan(out, status, FLAGS_OF(&loop.control.tracker), 1, &loop.control.plan);

        const struct record record = {
            demand->alpha, demand->beta, demand->half_dc, demand->speed, demand->pulses,
            play_period(&converter, playing, count, run->period / run->timer_hz, moment.speed),
        };

        fwrite(&record, sizeof record, 1, records);
    }
}

void run_loops(const struct setup *setup, FILE *in, FILE *out, FILE *records)
{
    struct run run;

    while (fread(&run, sizeof run, 1, in) == 1) {
        run_loop(setup, &run, in, out, records);
    }
}
#else
void run_loops(const struct setup *setup, FILE *in, FILE *out, FILE *records)
{
    (void)setup;
    (void)records;
    (void)in;
    fputs("none\n", out);
}
#endif
