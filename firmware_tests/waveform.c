#include "waveform.h"

#include <math.h>
#include <stdlib.h>

#define HALF_TURN UINT32_C(0x80000000)

/* A step in the voltage across the first phase of the load. */
struct step {
    double angle, height;
};

static int playable(const struct setup *setup, const struct quarter *quarter)
{
    if (quarter->count < 1 || quarter->count > MOST_PULSES) {
        return 0;
    }
    for (uint32_t i = 0; i <= quarter->count; i++) {
        const uint32_t start = i > 0 ? quarter->angle[i - 1] : 0;
        const uint32_t end = i < quarter->count ? quarter->angle[i] : setup->mirrored ? HALF_TURN / 2 : HALF_TURN;

        if (end < start + (setup->mirrored || i > 0) || quarter->level[i] >= setup->levels.count) {
            return 0;
        }
    }
    return setup->mirrored || quarter->level[0] + quarter->level[quarter->count] == setup->levels.count - 1;
}

static void append(struct wave *wave, uint32_t phase, uint32_t before, uint32_t after)
{
    const struct edge edge = {phase, before, after};

    wave->edge[wave->count++] = edge;
}

int unfold(const struct setup *setup, const struct quarter *quarter, struct wave *wave)
{
    const uint32_t top = setup->levels.count - 1;
    const uint32_t *level = quarter->level;

    if (!playable(setup, quarter)) {
        return 0;
    }
    wave->count = 0;
    if (setup->mirrored && level[0] != top - level[0]) {
        append(wave, 0, top - level[0], level[0]);
    }
    for (uint32_t i = 0; i < quarter->count; i++) {
        append(wave, quarter->angle[i], level[i], level[i + 1]);
    }
    for (uint32_t i = setup->mirrored ? quarter->count : 0; i-- > 0;) {
        append(wave, HALF_TURN - quarter->angle[i], level[i + 1], level[i]);
    }
    for (uint32_t i = 0, half = wave->count; i < half; i++) {
        append(wave, HALF_TURN + wave->edge[i].phase, top - wave->edge[i].before, top - wave->edge[i].after);
    }
    return 1;
}

static double height(const struct setup *setup, const struct edge *edge)
{
    return setup->levels.item[edge->after] - setup->levels.item[edge->before];
}

struct harmonic measure_harmonic(const struct setup *setup, const struct wave *wave, double order)
{
    struct harmonic sum = {0.0, 0.0};

    for (uint32_t i = 0; i < wave->count; i++) {
        const double share = height(setup, &wave->edge[i]) / (order * PI);

        sum.sine += share * cos(order * wave->edge[i].phase * RADIANS);
        sum.cosine -= share * sin(order * wave->edge[i].phase * RADIANS);
    }
    return sum;
}

/* The weighted sum of the squared odd harmonics. Each edge's phasor is turned on from one order to the next. */
static double weigh_harmonics(const struct setup *setup, const struct wave *wave)
{
    static struct harmonic phasor[MOST_EDGES], turn[MOST_EDGES];
    const uint32_t count = setup->weights.count > 0 ? wave->count / 2 : 0;
    double total = 0.0;

    for (uint32_t i = 0; i < count; i++) {
        const double angle = wave->edge[i].phase * RADIANS, size = 2.0 * height(setup, &wave->edge[i]) / PI;

        phasor[i] = (struct harmonic){size * sin(angle), size * cos(angle)};
        turn[i] = (struct harmonic){sin(2.0 * angle), cos(2.0 * angle)};
    }
    for (uint32_t k = 0; k < setup->weights.count; k++) {
        double sine = 0.0, cosine = 0.0;

        for (uint32_t i = 0; i < count; i++) {
            const struct harmonic now = phasor[i];

            sine += now.sine;
            cosine += now.cosine;
            phasor[i].sine = now.sine * turn[i].cosine + now.cosine * turn[i].sine;
            phasor[i].cosine = now.cosine * turn[i].cosine - now.sine * turn[i].sine;
        }
        total += setup->weights.item[k] * (sine * sine + cosine * cosine) / ((2.0 * k + 1.0) * (2.0 * k + 1.0));
    }
    return total;
}

uint32_t shortest_pulse(const struct wave *wave)
{
    uint32_t shortest = UINT32_MAX;

    for (uint32_t i = 0; i < wave->count; i++) {
        const uint32_t width = wave->edge[(i + 1) % wave->count].phase - wave->edge[i].phase;

        shortest = width < shortest ? width : shortest;
    }
    return shortest;
}

double steady_flux(const struct setup *setup, const struct wave *wave, uint32_t phase)
{
    const double angle = phase * RADIANS;
    const double first = setup->levels.item[wave->edge[0].before];
    double flux = first * angle, mean = first * PI;

    for (uint32_t i = 0; i < wave->count; i++) {
        const double at = wave->edge[i].phase * RADIANS;

        flux += height(setup, &wave->edge[i]) * fmax(angle - at, 0.0);
        mean += height(setup, &wave->edge[i]) * (2.0 * PI - at) * (2.0 * PI - at) / (4.0 * PI);
    }
    return flux - mean;
}

static int by_angle(const void *left, const void *right)
{
    const double a = ((const struct step *)left)->angle, b = ((const struct step *)right)->angle;

    return (a > b) - (a < b);
}

/* The steps of leg 0 less the star point, which floats at the mean of the legs. The last one closes the period. */
static uint32_t load_steps(const struct setup *setup, const struct wave *wave, struct step *steps)
{
    uint32_t count = 0;

    for (int leg = 0; leg < setup->legs; leg++) {
        const double share = (leg == 0 ? 1.0 : 0.0) - (setup->legs == 3 ? 1.0 / 3.0 : 0.0);

        for (uint32_t i = 0; i < wave->count; i++, count++) {
            const double angle = wave->edge[i].phase * RADIANS + leg * 2.0 * PI / 3.0;

            steps[count].angle = angle < 2.0 * PI ? angle : angle - 2.0 * PI;
            steps[count].height = share * height(setup, &wave->edge[i]);
        }
    }
    if (setup->legs > 1) {
        qsort(steps, count, sizeof *steps, by_angle);
    }
    steps[count].angle = 2.0 * PI;
    steps[count].height = 0.0;
    return count + 1;
}

struct distortion simulate_load(const struct setup *setup, const struct wave *wave)
{
    static struct step steps[3 * MOST_EDGES + 1];
    const uint32_t count = load_steps(setup, wave, steps);
    const struct harmonic first = measure_harmonic(setup, wave, 1.0);
    const double fundamental = first.sine * first.sine + first.cosine * first.cosine;
    double voltage = 0.0, current = 0.0, angle = 0.0;
    double sum_v2 = 0.0, sum_i = 0.0, sum_i2 = 0.0;

    /* Each leg's second half mirrors its first, so the voltage starts where its mean comes out zero. */
    for (uint32_t i = 0; i < count; i++) {
        voltage -= steps[i].height * (1.0 - steps[i].angle / (2.0 * PI));
    }
    for (uint32_t i = 0; i < count; i++) {
        const double width = steps[i].angle - angle;
        const double next = current + voltage * width;

        sum_v2 += width * voltage * voltage;
        sum_i += width * (current + next) / 2.0;
        sum_i2 += width * (current * current + current * next + next * next) / 3.0;
        current = next;
        angle = steps[i].angle;
        voltage += steps[i].height;
    }
    /* Parseval: what the dc part and the fundamental leave of the energy. */
    const double inductor = (sum_i2 - sum_i * sum_i / (2.0 * PI)) / PI - fundamental;
    const struct distortion q = {
        sqrt(fmax(setup->share * inductor + weigh_harmonics(setup, wave), 0.0)),
        sqrt(fmax(sum_v2 / PI - fundamental, 0.0)),
        sqrt(fmax(inductor, 0.0)),
    };
    return q;
}
