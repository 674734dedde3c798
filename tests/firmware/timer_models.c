/*
 * The example's two timers, on models of their hardware, tick by tick. EXAMPLE, TABLE and UPPER_TABLE name the code.
 * INTERLOCK is in ticks. An action is read as the C2000's ePWM reads its field, or with STM32 as TIM reads CCMR1.
 *
 *   timer_models pwm|dma PERIOD CYCLES DEAD_TIME LEAD FAULT FAULT_TICK < plans
 *
 * A plan is a line: each leg's start level, the number of events, and TICK LEG LEVEL for each. The plan of line k is
 * written halfway through period k, and played in period k + 1. Each change of a gate gives a line
 * "TICK LEG PAIR UPPER LOWER", and the first call of `stop` gives "TICK -1 0 0 0".
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include EXAMPLE

#define JOIN(table, suffix) table##_##suffix
#define EXPAND(table, suffix) JOIN(table, suffix)
#define T(suffix) EXPAND(TABLE, suffix)
#define M(suffix) EXPAND(UPPER_TABLE, suffix)

/* Each comes once, at its first chance from the fault's tick on. */
enum fault { NONE, LATE_PLAN, LATE_INTERRUPT, MISSED_MATCH };

struct channel {
    bool signal;
    uint32_t age; /* the ticks since the signal changed */
    bool upper, lower, tripped;

    T(shadow_t) shadow, active;

    uint32_t compare, position, fetch_at;
    T(action_t) action;
    bool fetching;
};

static struct channel channels[M(LEGS)][M(PAIRS)];
static T(pwm_t) pwm;
static T(dma_t) dma;
static uint32_t now, period, dead_time, lead, fault_tick;
static enum fault fault;
static bool is_pwm, armed, frozen;

static bool strikes(enum fault kind)
{
    if (fault != kind || now < fault_tick) {
        return false;
    }
    fault = NONE;
    return true;
}

static void write_shadow(uint16_t leg, uint16_t pair, const volatile T(shadow_t) *shadow)
{
    channels[leg][pair].shadow = *shadow;
}

static void arm_load(void)
{
    armed = true;
}

static uint32_t read_ticks(void)
{
    return now;
}

static void set_signal(struct channel *channel, bool on)
{
    if (channel->signal != on) {
        channel->signal = on;
        channel->age = 0;
    }
}

static void force(uint16_t leg, uint16_t pair, bool on)
{
    set_signal(&channels[leg][pair], on);
}

static uint32_t read_position(uint16_t leg, uint16_t pair)
{
    return channels[leg][pair].position;
}

static void act(struct channel *channel, T(action_t) action)
{
#ifdef STM32
    const unsigned mode = (unsigned)action >> 4 & 7, sets = 1, clears = 2;
#else
    const unsigned mode = (unsigned)action & 3, sets = 2, clears = 1;
#endif

    if (mode == sets || mode == clears) {
        set_signal(channel, mode == sets);
    }
}

/* A compare of 0 never matches, which is the worse of what a real timer may do. */
static void count_pwm(struct channel *channel)
{
    const uint32_t counter = now % pwm.cycle_ticks;

    if (counter == 0) {
        if (armed) {
            channel->active = channel->shadow;
        }
        act(channel, channel->active.at_zero);
        return;
    }
    for (int i = 0; i < 2; i++) {
        if (channel->active.compare[i] == counter && !strikes(MISSED_MATCH)) {
            act(channel, channel->active.action[i]);
        }
    }
}

static void fetch(struct channel *channel, const T(ring_t) *ring)
{
    channel->compare = ring->compare[channel->position];
    channel->action = ring->action[channel->position];
    channel->position = (channel->position + 1) % M(RING);
    channel->fetching = false;
}

/* The counter has 16 bits, and DMA always takes a whole lead. */
static void count_dma(struct channel *channel, const T(ring_t) *ring)
{
    if (channel->fetching && now == channel->fetch_at) {
        fetch(channel, ring);
    }
    if (channel->fetching || (uint16_t)channel->compare != (uint16_t)now) {
        return;
    }
    if (channel->action == M(KEEP) || !strikes(MISSED_MATCH)) {
        act(channel, channel->action);
        channel->fetching = true;
        channel->fetch_at = now + lead;
    }
}

/* A switch turns off at once, and on after the dead time. */
static void drive_gates(struct channel *channel, unsigned leg, unsigned pair)
{
    const bool may_conduct = channel->age >= dead_time && !channel->tripped;
    const bool upper = may_conduct && channel->signal, lower = may_conduct && !channel->signal;

    if (upper != channel->upper || lower != channel->lower) {
        printf("%lu %u %u %d %d\n", (unsigned long)now, leg, pair, upper, lower);
    }
    channel->upper = upper;
    channel->lower = lower;
    channel->age++;
}

static bool read_plan(T(plan_t) *plan)
{
    unsigned tick, leg, level, events;

    for (leg = 0; leg < M(LEGS); leg++) {
        if (scanf("%u", &level) != 1) {
            return false;
        }
        plan->start_level[leg] = (uint_least8_t)level;
    }
    if (scanf("%u", &events) != 1) {
        return false;
    }
    for (plan->events = 0; plan->events < events && scanf("%u %u %u", &tick, &leg, &level) == 3; plan->events++) {
        plan->event[plan->events] = (T(event_t)){tick, (uint_least8_t)leg, (uint_least8_t)level};
    }
    return true;
}

static void count(void)
{
    for (unsigned leg = 0; leg < M(LEGS); leg++) {
        for (unsigned pair = 0; pair < M(PAIRS); pair++) {
            if (!frozen) {
                is_pwm ? count_pwm(&channels[leg][pair]) : count_dma(&channels[leg][pair], &dma.ring[leg][pair]);
            }
            drive_gates(&channels[leg][pair], leg, pair);
        }
    }
    armed = armed && !(is_pwm && now % pwm.cycle_ticks == 0);
}

static void freeze(void)
{
    printf("%lu -1 0 0 0\n", (unsigned long)now);
    frozen = true;
}

static void trip(uint16_t pair)
{
    for (unsigned leg = 0; leg < M(LEGS); leg++) {
        channels[leg][pair].tripped = true;
    }
}

static void wait_interlock(void)
{
    for (unsigned i = 0; i < INTERLOCK; i++) {
        now++;
        count();
    }
}

static void stop(void)
{
    static T(gates_t) gates = {.freeze = freeze, .force = force, .trip = trip, .wait = wait_interlock};

    T(gates_stop)(&gates);
}

static void start(uint16_t cycles)
{
    if (is_pwm) {
        pwm = (T(pwm_t)){.write_shadow = write_shadow, .arm_load = arm_load, .read_ticks = read_ticks, .stop = stop,
                         .cycle_ticks = period / cycles, .cycles = cycles};
        T(pwm_start)(&pwm);
        return;
    }
    dma = (T(dma_t)){.force = force, .read_position = read_position, .stop = stop, .period = period, .lead = lead};
    T(dma_start)(&dma);
    for (unsigned leg = 0; leg < M(LEGS); leg++) {
        for (unsigned pair = 0; pair < M(PAIRS); pair++) {
            fetch(&channels[leg][pair], &dma.ring[leg][pair]);
        }
    }
}

int main(int argc, char **argv)
{
    if (argc != 8) {
        return 2;
    }
    uint32_t write_at = 0, interrupt_at = 0;
    T(plan_t) plan;

    is_pwm = strcmp(argv[1], "pwm") == 0;
    period = (uint32_t)atol(argv[2]);
    dead_time = (uint32_t)atol(argv[4]);
    lead = (uint32_t)atol(argv[5]);
    fault = (enum fault)atoi(argv[6]);
    fault_tick = (uint32_t)atol(argv[7]);
    start((uint16_t)atoi(argv[3]));
    for (;; now++) {
        count();
        if (now % period == period / 2) {
            if (!read_plan(&plan)) {
                return 0;
            }
            write_at = now + (strikes(LATE_PLAN) ? 3 * period / 4 : 0);
        }
        if (now > 0 && now == write_at) {
            is_pwm ? T(pwm_write)(&pwm, &plan) : T(dma_write)(&dma, &plan);
        }
        if (is_pwm && now % pwm.cycle_ticks == pwm.cycle_ticks - lead) {
            interrupt_at = now + (strikes(LATE_INTERRUPT) ? 2 * lead : 0);
        }
        if (now > 0 && now == interrupt_at) {
            T(pwm_interrupt)(&pwm);
        }
    }
}
