#include "sweep.h"

#include <math.h>
#include <string.h>

#include "waveform.h"

static void put(FILE *out, double value)
{
    fwrite(&value, sizeof value, 1, out);
}

static void measure(const struct setup *setup, const struct quarter *quarter, int expected, double *figures)
{
    static struct wave wave;

    if (!expected || !unfold(setup, quarter, &wave)) {
        for (uint32_t i = 0; i < 4 + 2 * setup->orders.count; i++) {
            figures[i] = NAN;
        }
        return;
    }
    const struct distortion q = simulate_load(setup, &wave);
    figures[0] = q.current;
    figures[1] = q.voltage;
    figures[2] = q.inductor;
    figures[3] = shortest_pulse(&wave);
    for (uint32_t i = 0; i < setup->orders.count; i++) {
        const struct harmonic harmonic = measure_harmonic(setup, &wave, setup->orders.item[i]);

        figures[4 + 2 * i] = harmonic.sine;
        figures[5 + 2 * i] = harmonic.cosine;
    }
}

void sweep_codes(const struct setup *setup, uint32_t pulses, uint32_t angles, FILE *out)
{
    static struct quarter quarter, measured;
    double figures[4 + 2 * setup->orders.count];

    for (uint32_t code = 0; code <= UINT16_MAX; code++) {
        put(out, look_up(pulses, code, &quarter));
        put(out, quarter.pulses);
        for (uint32_t i = 0; i < angles; i++) {
            put(out, quarter.angle[i]);
        }
        for (uint32_t i = 0; i <= angles; i++) {
            put(out, quarter.level[i]);
        }
        if (code == 0 || memcmp(&quarter, &measured, sizeof quarter) != 0) {
            measure(setup, &quarter, quarter.pulses == pulses % KEYS_PER_POINT && quarter.count == angles, figures);
            measured = quarter;
        }
        fwrite(figures, sizeof figures, 1, out);
    }
}

void sweep_pulse_numbers(uint32_t code, FILE *out)
{
    static struct quarter quarter;

    for (uint32_t pulses = 0; pulses <= UINT16_MAX; pulses++) {
        put(out, look_up(pulses, code, &quarter));
        put(out, quarter.written);
    }
}
