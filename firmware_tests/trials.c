/*
 * A trial starts the modulator and abuses it for a while. It must then recover and play every edge of the last
 * command on time. Last, it changes pattern once more, and the offset left in the current is measured.
 */
#include "trials.h"

#include <math.h>

#include "bench.h"

#define STORM_ACTIONS 150
#define MOST_CALLS 200000 /* in one wait; sound code needs a few thousand */
#define MOST_SETTLING_TURNS 32.0
#define ROUNDING 1e-12 /* of the sums that give a flux */
#define JUST_UNDER 0.999 /* so that rounding cannot lengthen the guard of a speed */
#define QUARTER_TURN UINT32_C(0x40000000)

struct order {
    uint32_t pulses, code;
};

static uint64_t random_state;

/* 0 to bound - 1, by SplitMix64. */
static uint32_t draw(double bound)
{
    uint64_t z = random_state += UINT64_C(0x9E3779B97F4A7C15);

    z = (z ^ (z >> 30)) * UINT64_C(0xBF58476D1CE4E5B9);
    z = (z ^ (z >> 27)) * UINT64_C(0x94D049BB133111EB);
    return (uint32_t)((z ^ (z >> 31)) % (uint64_t)fmax(bound, 1.0));
}

/* 1 to about `most`, with every order of magnitude as likely as any other. */
static uint32_t draw_scale(double most)
{
    return (uint32_t)pow(fmax(most, 1.0), draw(TURN) / TURN);
}

/* Noise around a code: twice the hysteresis, so that some commands are held and some are not. */
static uint32_t draw_near(double code)
{
    const double reach = 2.0 * hysteresis_codes() + 2.0;

    return (uint32_t)fmin(fmax(code - reach + draw(2.0 * reach + 1.0), 0.0), UINT16_MAX);
}

static struct order draw_order(const struct bench *bench)
{
    const struct setup *setup = bench->setup;
    const uint32_t branch = draw(setup->branch_pulses.count), kind = draw(8);
    struct order order = {(uint32_t)setup->branch_pulses.item[branch], draw(UINT16_MAX + 1.0)};

    if (kind < 3 && bench->pulses != 0) {
        order.pulses = bench->pulses;
        order.code = draw_near(bench->code);
    } else if (kind < 6) {
        order.code = draw_near(setup->branch_high.item[branch]);
    } else if (draw(8) == 0) {
        order.pulses = draw_scale(UINT16_MAX) - 1;
    }
    return order;
}

static void storm(struct bench *bench)
{
    for (uint32_t left = draw(STORM_ACTIONS); left > 0; left--) {
        const uint32_t action = draw(16);

        if (action < 4) {
            const struct order order = draw_order(bench);

            bench_order(bench, order.pulses, order.code);
        } else if (action == 4) {
            bench_turn_round(bench);
        } else if (action == 5) {
            bench->step = draw_scale(2.0 * bench->setup->interlock);
            bench_allow(bench, draw(2) ? draw(fmin(2.0 * bench->setup->interlock, QUARTER_TURN)) : 0U);
        } else if (action < 8) { /* early, or twice at the same phase */
            bench_wait(bench, draw(bench_due(bench)));
        } else if (action < 10) { /* late, by up to half a turn */
            bench_wait(bench, bench_due(bench) + draw_scale(TURN / 2.0 - 1.0) / bench->step);
        } else if (action < 13) { /* an edge is preloaded, and then comes another command or a reversal */
            const struct order order = draw_order(bench);
            const uint32_t ticks = bench_due(bench);

            bench_peek(bench, ticks);
            bench_order(bench, order.pulses, order.code);
            if (action == 12) {
                bench_turn_round(bench);
            }
            bench_wait(bench, action == 12 ? bench_due(bench) : ticks);
        } else {
            bench_wait(bench, bench_due(bench));
        }
        bench_speed_up(bench);
    }
    bench_allow(bench, 0.0);
}

static void expected_wave(const struct bench *bench, struct wave *wave)
{
    static struct quarter quarter;

    (void)look_up(bench->pulses, bench->code, &quarter);
    expect(bench, unfold(bench->setup, &quarter, wave), "the lookup gave no pattern");
}

/* Serve every edge on time until `travel` has passed. */
static void run(struct bench *bench, double travel)
{
    for (uint32_t calls = 0; travel > 0.0; calls++) {
        const uint32_t ticks = (uint32_t)fmin(bench_due(bench), ceil(travel / bench->step));

        expect(bench, calls < MOST_CALLS, "the modulator asks for calls without end");
        bench_wait(bench, ticks);
        travel -= (double)ticks * bench->step;
    }
}

/* How much of a turn the interlock leaves free. A leg that is behind its pattern catches up by this much a turn. */
static double slack(const struct bench *bench, const struct wave *wave)
{
    return TURN - (double)wave->count * bench_interlock(bench);
}

/*
 * Every leg has the last command within a turn, and is then at most one interlock a level behind.
 * Returns 0 if the pattern is so tight that catching up may take too long to wait for.
 */
static int settle(struct bench *bench, const struct wave *wave)
{
    const double behind = (double)bench->setup->levels.count * bench->setup->interlock;
    const double turns = ceil(4.0 * behind / fmax(slack(bench, wave), 1.0)) / 2.0;

    run(bench, TURN * (1.0 + fmin(turns, MOST_SETTLING_TURNS)) + behind);
    return turns <= MOST_SETTLING_TURNS;
}

/* How far a leg has come since it passed an edge. Going backwards, the level changes one unit below the edge. */
static uint32_t since(const struct bench *bench, int leg, const struct edge *edge)
{
    return bench->reverse ? edge->phase - 1 - leg_phase(bench, leg) : leg_phase(bench, leg) - edge->phase;
}

static const struct edge *last_passed(const struct bench *bench, int leg, const struct wave *wave)
{
    const struct edge *last = wave->edge;

    for (uint32_t i = 1; i < wave->count; i++) {
        last = since(bench, leg, &wave->edge[i]) < since(bench, leg, last) ? &wave->edge[i] : last;
    }
    return last;
}

/* A leg has the level of its pattern, unless its last edge was rounded up and the interlock is not over yet. */
static void expect_on_pattern(const struct bench *bench, int k, const struct wave *wave)
{
    const struct leg *leg = &bench->leg[k];
    const struct edge *edge = last_passed(bench, k, wave);
    const uint32_t late = since(bench, k, edge);
    const int held = leg->dwell < bench_interlock(bench) && late < (double)wave->count * (bench->step - 1);

    expect(bench, leg->level == (bench->reverse ? edge->before : edge->after) || (held && !leg->switched),
           "a leg does not play the commanded pattern");
    expect(bench, !leg->switched || late <= (double)wave->count * (bench->step - 1), "an edge came late");
}

/* For one turn: every edge of every leg happens, on time, and no other. */
static void track(struct bench *bench, const struct wave *wave)
{
    uint32_t edges[MOST_LEGS] = {0};
    double travel = 0.0;

    for (uint32_t calls = 0; travel < TURN + (double)wave->count * bench->step; calls++) {
        const uint32_t ticks = bench_due(bench);

        expect(bench, calls < MOST_CALLS, "the modulator asks for calls without end");
        bench_wait(bench, ticks);
        travel += (double)ticks * bench->step;
        for (int k = 0; k < bench->setup->legs; k++) {
            expect_on_pattern(bench, k, wave);
            edges[k] += (uint32_t)bench->leg[k].switched;
        }
    }
    for (int k = 0; k < bench->setup->legs; k++) {
        expect(bench, edges[k] >= wave->count, "a leg lost an edge");
    }
}

static uint32_t first_past_peak(const struct wave *wave)
{
    uint32_t i = 0;

    while (wave->edge[i].phase < QUARTER_TURN) {
        i++;
    }
    return i;
}

static uint32_t levels_apart(const struct wave *from, const struct wave *to)
{
    const uint32_t a = from->edge[first_past_peak(from)].before, b = to->edge[first_past_peak(to)].before;

    return a > b ? a - b : b - a;
}

/* The bound of docs/edge-routines.md on a leg's offset: the highest step, times the longest that all steps can wait. */
static double offset_bound(const struct setup *setup, const struct wave *to, uint32_t apart, double interlock)
{
    const uint32_t first = first_past_peak(to);
    double highest = 0.0, waiting = interlock * apart * apart / 2.0;

    for (uint32_t i = 1; i < setup->levels.count; i++) {
        highest = fmax(highest, setup->levels.item[i] - setup->levels.item[i - 1]);
    }
    for (uint32_t j = 0; j < to->count * MOST_SETTLING_TURNS; j++) {
        const double due = to->edge[(first + j) % to->count].phase + TURN * ((first + j) / to->count) - QUARTER_TURN;
        const double delay = (apart + j + 0.5) * interlock - due;

        if (delay <= 0.0) {
            break;
        }
        waiting += delay;
    }
    return highest * waiting * RADIANS;
}

/* The largest offset of a load current, from those of the legs. */
static double in_load(const struct setup *setup, const double *offset)
{
    const double star = setup->legs == 3 ? (offset[0] + offset[1] + offset[2]) / 3.0 : 0.0;
    double largest = 0.0;

    for (int k = 0; k < setup->legs; k++) {
        largest = fmax(largest, fabs(offset[k] - star));
    }
    return largest;
}

/* A phase stands for the unit above it, which a leg that runs backwards enters from the top. */
static uint32_t leg_position(const struct bench *bench, int leg)
{
    return leg_phase(bench, leg) + (bench->reverse ? 1U : 0U);
}

/* Command a change at the highest speed that both patterns allow. */
static void order_at_lower_speed(struct bench *bench, uint32_t pulses, uint32_t code)
{
    const uint32_t before = bench_interlock(bench);

    bench_order(bench, pulses, code);
    bench_allow(bench, JUST_UNDER * fmin(before, bench_interlock(bench)));
}

/* With one phase unit a tick, so that the timer's rounding adds nothing. */
static void change_pattern(struct bench *bench, const struct wave *from)
{
    static struct wave to;
    const struct setup *setup = bench->setup;
    const struct order order = draw_order(bench);
    const uint32_t branch = bench->branch, interlock = bench_interlock(bench);
    double offset[MOST_LEGS] = {0.0}, swap[MOST_LEGS] = {0.0};

    bench->step = 1;
    (void)settle(bench, from);
    run(bench, draw(TURN));
    order_at_lower_speed(bench, order.pulses, order.code);
    if (setup->legs > 1 && bench->branch != branch) {
        return; /* the crossings measure that */
    }
    expected_wave(bench, &to);
    for (int k = 0; k < setup->legs; k++) {
        bench->leg[k].flux = steady_flux(setup, from, leg_position(bench, k));
        swap[k] = bench->leg[k].flux - steady_flux(setup, &to, leg_position(bench, k));
    }
    if (!settle(bench, &to)) {
        return;
    }
    const uint32_t apart = levels_apart(from, &to);
    const double bound = offset_bound(setup, &to, apart, fmax(interlock, bench_interlock(bench)));

    for (int k = 0; k < setup->legs; k++) {
        offset[k] = bench->leg[k].flux - steady_flux(setup, &to, leg_position(bench, k));
        expect(bench, fabs(offset[k]) <= bound + ROUNDING, "a change of pattern left too large a dc offset");
    }
    fprintf(bench->out, "handover %lu %.17g %.17g\n", (unsigned long)apart, in_load(setup, offset),
            in_load(setup, swap));
}

static void trial(struct bench *bench)
{
    static struct wave wave;
    const struct order order = draw_order(bench);

    bench->phase = draw(TURN);
    bench->reverse = (int)draw(2);
    bench->step = draw_scale(bench->setup->interlock);
    bench_begin(bench, order.pulses, order.code);
    storm(bench);
    expected_wave(bench, &wave);
    /* A coarse timer makes edges coincide. It stays fine enough that a leg falls behind by less than a pulse. */
    bench->step = 1 + draw(fmin(bench_interlock(bench), slack(bench, &wave)) / (2.0 * wave.count));
    if (settle(bench, &wave)) {
        track(bench, &wave);
        change_pattern(bench, &wave);
    }
}

void run_trials(const struct setup *setup, uint32_t trials, uint64_t seed, FILE *out)
{
    static struct bench bench;

    bench.setup = setup;
    bench.out = out;
    bench.shortest = UINT64_MAX;
    random_state = seed;
    for (uint32_t i = 0; i < trials; i++) {
        trial(&bench);
    }
    fprintf(out, "done %.0f %.0f %.0f %.0f %lu\n", (double)bench.commands, (double)bench.edges,
            (double)bench.coincident, (double)bench.shortest, (unsigned long)hysteresis_codes());
}

static void note(const struct bench *bench, double travel)
{
    fprintf(bench->out, "at %.0f", travel);
    for (int k = 0; k < bench->setup->legs; k++) {
        fprintf(bench->out, " %lu", (unsigned long)bench->leg[k].level);
    }
    fputc('\n', bench->out);
}

void run_crossings(const struct setup *setup, FILE *in, FILE *out)
{
    static struct bench bench;
    static struct wave wave;
    unsigned long pulses, code, next_pulses, next_code, phase;

    bench.setup = setup;
    bench.out = out;
    bench.step = 1;
    while (fscanf(in, "%lu %lu %lu %lu %lu %d", &pulses, &code, &next_pulses, &next_code, &phase, &bench.reverse) == 6) {
        bench.phase = (uint32_t)phase;
        bench_begin(&bench, (uint32_t)pulses, (uint32_t)code);
        expected_wave(&bench, &wave);
        if (settle(&bench, &wave)) {
            order_at_lower_speed(&bench, (uint32_t)next_pulses, (uint32_t)next_code);
            fprintf(out, "from %lu\n", (unsigned long)bench.phase);
            for (double travel = 0.0; travel < 1.5 * TURN;) {
                const uint32_t ticks = bench_due(&bench);

                note(&bench, travel);
                bench_wait(&bench, ticks);
                travel += ticks;
            }
        }
    }
    fputs("done\n", out);
}
