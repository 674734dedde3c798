#include "converter.h"

#include <math.h>

/* Any angle will do. At this one, no edge of a pattern falls on the start of a period by symmetry. */
#define START_ANGLE 0.3

static const struct vector axes[3] = {{1.0, 0.0}, {-0.5, 0.8660254037844386}, {-0.5, -0.8660254037844386}};

static struct vector unit(double angle)
{
    return (struct vector){cos(angle), sin(angle)};
}

static struct vector turned(struct vector vector, struct vector by)
{
    return (struct vector){vector.x * by.x - vector.y * by.y, vector.x * by.y + vector.y * by.x};
}

static struct vector turned_back(struct vector vector, struct vector by)
{
    return turned(vector, (struct vector){by.x, -by.y});
}

static double along(struct vector vector, int leg)
{
    return vector.x * axes[leg].x + vector.y * axes[leg].y;
}

static void add(struct vector *sum, double weight, struct vector vector)
{
    sum->x += weight * vector.x;
    sum->y += weight * vector.y;
}

struct converter start_converter(const struct setup *setup, struct parts parts, double midpoint)
{
    const int middle = (int)(setup->levels.count - 1) / 2;
    const struct gates resting = {middle, middle, 0.0};
    const struct vector flux = turned((struct vector){parts.magnet, 0.0}, unit(START_ANGLE));

    return (struct converter){setup, parts, {resting, resting, resting}, flux, unit(START_ANGLE), midpoint};
}

struct vector load_current(const struct converter *converter)
{
    const struct parts *parts = &converter->parts;
    const struct vector flux = turned_back(converter->flux, converter->frame);
    const struct vector own = {(flux.x - parts->magnet) / parts->inductance.x, flux.y / parts->inductance.y};
    const struct vector single = {(converter->flux.x - parts->magnet * converter->frame.x) / parts->inductance.x, 0.0};

    return converter->setup->legs == 3 ? turned(own, converter->frame) : single;
}

/* What changes the state while the legs stay on their levels. */
struct rates {
    struct vector volts;
    struct vector current;
    double drawn; /* from the midpoint */
};

static struct rates rates_at(const struct converter *converter, const int levels[])
{
    const struct setup *setup = converter->setup;
    struct rates rates = {{0.0, 0.0}, load_current(converter), converter->parts.leak};

    for (int k = 0; k < setup->legs; k++) {
        const int on_midpoint = setup->legs == 3 && setup->levels.count == 3 && levels[k] == 1;
        const double volts = on_midpoint ? converter->midpoint : setup->levels.item[levels[k]] * converter->parts.dc_link / 2;

        add(&rates.volts, setup->legs == 3 ? 2.0 / 3.0 * volts : volts, axes[k]);
        rates.drawn += on_midpoint ? along(rates.current, k) : 0.0;
    }
    return rates;
}

static void move(struct converter *converter, const struct rates *rates, double seconds, struct vector turn)
{
    add(&converter->flux, seconds, rates->volts);
    add(&converter->flux, -seconds * converter->parts.resistance, rates->current);
    converter->frame = turned(converter->frame, turn);
    if (converter->parts.capacitance > 0.0) {
        converter->midpoint -= seconds * rates->drawn / (2 * converter->parts.capacitance);
    }
}

static void record(struct readings *sums, const struct converter *converter, const struct rates *rates, double weight)
{
    add(&sums->volts, weight, rates->volts);
    add(&sums->current, weight, turned_back(rates->current, converter->frame));
    sums->square += weight * (rates->current.x * rates->current.x + rates->current.y * rates->current.y);
    sums->midpoint += weight * converter->midpoint;
}

/* One step of the midpoint rule. It is `share` of a period, and its readings are summed by Simpson's rule. */
static void advance(struct converter *converter, const int levels[], double seconds, double speed, double share,
                    struct readings *sums)
{
    const struct vector half_turn = unit(seconds * speed / 2);
    struct converter halfway = *converter;
    struct rates rates = rates_at(converter, levels);

    record(sums, converter, &rates, share / 6);
    move(&halfway, &rates, seconds / 2, half_turn);
    rates = rates_at(&halfway, levels);
    record(sums, &halfway, &rates, 4 * share / 6);
    move(converter, &rates, seconds, turned(half_turn, half_turn));
    rates = rates_at(converter, levels);
    record(sums, converter, &rates, share / 6);
}

/* While both switches are off, a current out of the leg takes the lower level, and one into it the upper. */
static void command(struct converter *converter, const struct gate_edge *edge)
{
    struct gates *leg = &converter->leg[edge->leg];
    const int outwards = along(load_current(converter), edge->leg) > 0.0;
    const int upwards = edge->level > leg->level;

    leg->dead_level = outwards == upwards ? leg->level : edge->level;
    leg->dead_until = edge->time + converter->parts.dead_time;
    leg->level = edge->level;
}

struct readings play_period(struct converter *converter, const struct gate_edge *edges, size_t count, double period,
                            double speed)
{
    struct readings sums = {{0.0, 0.0}, {0.0, 0.0}, 0.0, 0.0, {0.0}};
    size_t played = 0;
    int sampled = 0;
    double now = 0.0;

    while (now < period) {
        double until;
        int levels[3] = {0, 0, 0};

        if (now >= period * sampled / SAMPLES) {
            sums.along_q[sampled++] = turned_back(load_current(converter), converter->frame).y;
        }
        until = period * sampled / SAMPLES;
        for (; played < count && edges[played].time <= now; played++) {
            command(converter, &edges[played]);
        }
        until = played < count ? fmin(until, edges[played].time) : until;
        for (int k = 0; k < converter->setup->legs; k++) {
            const struct gates *leg = &converter->leg[k];

            levels[k] = leg->dead_until > now ? leg->dead_level : leg->level;
            until = leg->dead_until > now ? fmin(until, leg->dead_until) : until;
        }
        advance(converter, levels, until - now, speed, (until - now) / period, &sums);
        now = until;
    }
    for (int k = 0; k < converter->setup->legs; k++) {
        converter->leg[k].dead_until -= period;
    }
    return sums;
}
