#include "bench.h"

#include <math.h>
#include <stdlib.h>

#define TIME_ROUNDING 1e-3 /* of the sums that give a time */

void expect(const struct bench *bench, int condition, const char *message)
{
    if (!condition) {
        fprintf(bench->out, "fail %lu %lu %s\n", (unsigned long)bench->pulses, (unsigned long)bench->code, message);
        exit(0);
    }
}

uint32_t leg_phase(const struct bench *bench, int leg)
{
    return bench->phase - (uint32_t)leg * (uint32_t)(TURN / 3.0);
}

static void call_leg(struct bench *bench, int k)
{
    struct leg *leg = &bench->leg[k];
    const struct next next = ask_leg(k, bench->phase, bench->reverse);

    expect(bench, next.level < bench->setup->levels.count, "the modulator gave a level that does not exist");
    expect(bench, next.distance >= 1 && next.distance <= TURN / 2.0, "the next edge does not lie in the future");
    expect(bench, leg->peeked.distance == 0 || (leg->peeked.distance == next.distance && leg->peeked.level == next.level),
           "an edge is not the one that a peek gave");
    leg->peeked.distance = 0;
    leg->switched = next.level != leg->level;
    if (leg->switched) {
        const uint64_t time = (uint64_t)(leg->time + TIME_ROUNDING);

        expect(bench, next.level == leg->level + 1 || next.level + 1 == leg->level, "a leg skipped a level");
        expect(bench, time >= bench->setup->interlock, "a pulse is shorter than the interlock");
        expect(bench, leg->promised == 0, "a leg switched before the edge that it announced");
        bench->shortest = time < bench->shortest ? time : bench->shortest;
        bench->edges++;
        leg->dwell = 0;
        leg->time = 0.0;
    }
    leg->level = next.level;
    leg->promised = next.distance;
}

static void call_legs(struct bench *bench)
{
    int switched = 0;

    for (int k = 0; k < bench->setup->legs; k++) {
        call_leg(bench, k);
        switched += bench->leg[k].switched;
    }
    bench->coincident += switched > 1;
}

/* The branch that serves a code, or the number of branches for an unknown pulse number. */
static uint32_t find_branch(const struct setup *setup, uint32_t pulses, uint32_t code)
{
    uint32_t i = 0;

    while (i < setup->branch_pulses.count
           && (setup->branch_pulses.item[i] != pulses || setup->branch_high.item[i] < code)) {
        i++;
    }
    return i;
}

/* The documented rule: stay on the branch, at its nearer end, while m is within the hysteresis of it. */
static void follow(struct bench *bench, uint32_t pulses, uint32_t code)
{
    const struct setup *setup = bench->setup;
    const uint32_t branch = find_branch(setup, pulses, code), held = bench->branch;

    if (branch == setup->branch_pulses.count) {
        return;
    }
    if (pulses == bench->pulses && branch != held) {
        const uint32_t end = (uint32_t)(branch > held ? setup->branch_high.item[held]
                                                      : setup->branch_high.item[held - 1] + 1.0);

        if ((code > end ? code - end : end - code) <= hysteresis_codes()) {
            bench->code = end;
            return;
        }
    }
    bench->pulses = pulses;
    bench->code = code;
    bench->branch = branch;
}

static void expect_status(const struct bench *bench, int status, uint32_t pulses, uint32_t code)
{
    static struct quarter quarter;

    expect(bench, status == look_up(pulses, code, &quarter), "a command's status is not that of the lookup");
}

static double allowed_speed(const struct bench *bench)
{
    return bench->stated > 0.0 ? bench->stated : bench_interlock(bench);
}

void bench_begin(struct bench *bench, uint32_t pulses, uint32_t code)
{
    const struct leg at_rest = {(bench->setup->levels.count - 1) / 2, 0, 0, 0.0, 0, {0, 0}, 0.0};
    const int known = find_branch(bench->setup, pulses, code) < bench->setup->branch_pulses.count;

    bench->pulses = 0;
    follow(bench, known ? pulses : (uint32_t)bench->setup->branch_pulses.item[0], code);
    bench->stated = 0.0;
    bench->speed = allowed_speed(bench);
    fprintf(bench->out, "trial %lu %lu\n", (unsigned long)bench->pulses, (unsigned long)bench->code);
    fflush(bench->out);
    expect_status(bench, send_first(pulses, code, bench->phase), pulses, code);
    for (int k = 0; k < bench->setup->legs; k++) {
        bench->leg[k] = at_rest;
    }
    call_legs(bench);
}

void bench_order(struct bench *bench, uint32_t pulses, uint32_t code)
{
    follow(bench, pulses, code);
    bench->speed = fmin(bench->speed, allowed_speed(bench));
    bench->commands++;
    expect_status(bench, send_later(pulses, code), pulses, code);
}

static void cancel_peeks(struct bench *bench)
{
    for (int k = 0; k < bench->setup->legs; k++) {
        bench->leg[k].peeked.distance = 0;
    }
    call_legs(bench);
}

void bench_turn_round(struct bench *bench)
{
    bench->reverse = !bench->reverse;
    cancel_peeks(bench);
}

uint32_t bench_interlock(const struct bench *bench)
{
    return (uint32_t)bench->setup->branch_interlock.item[bench->branch];
}

void bench_allow(struct bench *bench, double speed)
{
    const double millihertz = fmin(floor(speed / bench->setup->per_millihertz), UINT32_MAX);

    if (send_speed((uint32_t)millihertz)) {
        bench->stated = millihertz * bench->setup->per_millihertz;
        bench->speed = fmin(bench->speed, allowed_speed(bench));
    }
}

void bench_speed_up(struct bench *bench)
{
    if (bench->speed < allowed_speed(bench)) {
        bench->speed = allowed_speed(bench);
        cancel_peeks(bench);
    }
}

void bench_peek(struct bench *bench, uint32_t ticks)
{
    const uint32_t travel = ticks * bench->step;

    for (int k = 0; k < bench->setup->legs; k++) {
        bench->leg[k].peeked = peek_leg(k, bench->reverse ? bench->phase - travel : bench->phase + travel, bench->reverse);
    }
}

uint32_t bench_due(const struct bench *bench)
{
    uint32_t nearest = UINT32_MAX;

    for (int k = 0; k < bench->setup->legs; k++) {
        nearest = bench->leg[k].promised < nearest ? bench->leg[k].promised : nearest;
    }
    const uint32_t ticks = to_timer(nearest, bench->step, UINT32_MAX);
    expect(bench, ticks == (nearest - 1) / bench->step + 1, "the ticks to an edge are not its distance rounded up");
    return ticks;
}

void bench_wait(struct bench *bench, uint32_t ticks)
{
    const uint64_t travel = (uint64_t)ticks * bench->step;
    const double angle = (bench->reverse ? -RADIANS : RADIANS) * (double)travel;

    bench->phase += (uint32_t)(bench->reverse ? 0 - travel : travel);
    for (int k = 0; k < bench->setup->legs; k++) {
        struct leg *leg = &bench->leg[k];

        leg->dwell += travel;
        leg->time += (double)travel * ((double)bench->setup->interlock / bench->speed);
        leg->promised = leg->promised > travel ? leg->promised - (uint32_t)travel : 0;
        leg->flux += bench->setup->levels.item[leg->level] * angle;
    }
    call_legs(bench);
}
