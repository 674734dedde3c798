"""The C of a table whose curves have top frequencies of their own. `check` covers the interlock time."""

import numpy as np
import pytest
from firmware_tables import WARNINGS, design_of, fixed_of, run, table_of, write_c

from oppgen import Tracker
from oppgen.firmware.fixedpoint import Status
from oppgen.firmware.fixedpoint.ranking import RATE_HYSTERESIS, RIPPLE_HYSTERESIS, automatic_choice
from oppgen.firmware.harness.program import Program
from oppgen.firmware.harness.tracking.automatic import automatic_figure
from oppgen.firmware.harness.tracking.plans import Script
from oppgen.firmware.harness.tracking.scripts import JUST_UNDER, SPEED, demands, rated_config
from oppgen.firmware.harness.trials import run_trials
from oppgen.model.table import code_of
from oppgen.support.errors import CheckError

TOPS = {1: 120, 2: 60, 4: 30}


def play(rigs, hertz, m, pulses, switching_hz=0):
    rows = demands(np.full(len(hertz), m), np.asarray(hertz) / 120 * SPEED * JUST_UNDER, pulses)
    return rigs("speeds").play([Script("", rated_config(120, switching_hz), rows)])[0]


def test_the_header_gives_each_top_frequency(tmp_path):
    calls = ", ".join(f"(unsigned)speeds_top_millihertz({pulses}U)" for pulses in (1, 2, 3, 4))
    main = f'#include <stdio.h>\n#include "speeds.h"\nint main(void) {{ printf("%u %u %u %u", {calls}); return 0; }}\n'
    (tmp_path / "main.c").write_text(main)
    run("gcc", *WARNINGS, tmp_path / "main.c", write_c("speeds", tmp_path), "-o", tmp_path / "main")
    assert run(tmp_path / "main") == b"120000 60000 0 30000"


@pytest.mark.parametrize(("pulses", "m"), [(1, 0.55), (2, 0.55), (4, 0.25)])
def test_a_pulse_number_plays_at_its_very_top_frequency_and_is_an_overspeed_above(rigs, pulses, m):
    at, above = ([share * TOPS[pulses]] * 900 for share in (1, 1.01))
    automatic = play(rigs, at, m, Tracker.AUTO)
    assert automatic.pulses[-1] == pulses and automatic.status[-1] == Status.OK
    assert not play(rigs, at, m, pulses).flagged(Status.OVERSPEED).any()
    assert play(rigs, above, m, pulses).flagged(Status.OVERSPEED).all()


@pytest.mark.parametrize("seed", range(10))
def test_the_automatic_choice_leaves_a_pulse_number_at_its_top_frequency_whatever_the_limit(rigs, seed):
    rng = np.random.default_rng(seed)
    knots = rng.uniform(-70, 70, 12)
    hertz = np.interp(np.arange(8000), np.sort(rng.uniform(0, 8000, 12)), knots)
    played = play(rigs, hertz, rng.uniform(0.3, 0.35), Tracker.AUTO, int(rng.choice([0, 130, 140])))
    assert {2, 4} & set(played.pulses)
    lately = np.minimum(np.abs(hertz), np.abs(np.roll(hertz, 4)))  # A decision and a change take a period each.
    for pulses, top in TOPS.items():
        assert (lately[played.pulses == pulses] <= 1.035 * top).all()
        taken_up = np.flatnonzero(np.diff((played.pulses == pulses).astype(int)) == 1)
        assert (lately[taken_up] <= 1.001 * top).all()


@pytest.mark.parametrize("name", ["speeds", "npc", "traction", "five_level"])
def test_assess_names_the_choice_that_the_c_makes_but_for_its_hysteresis(rigs, name):
    rng, fixed, top = np.random.default_rng(0), fixed_of(name), table_of(name).spec.highest_hz
    cases = rng.uniform([0.1, 0.02 * top, top], [1.2, top, 6 * top], (200, 3))
    scripts = [
        Script("", rated_config(top, round(limit)), demands(np.full(120, m), hertz / top * SPEED, Tracker.AUTO))
        for m, hertz, limit in cases
    ]
    played, exact = [each.pulses[-1] for each in rigs(name).play(scripts)], 0
    for (m, hertz, limit), pulses in zip(cases, played, strict=True):
        # The carrier plays first, so it keeps its place up to a higher speed. A curve is taken up below its top speed.
        speeds = hertz * np.array([1, 1 - 1 / RIPPLE_HYSTERESIS, 1 + 1 / RATE_HYSTERESIS])
        curves = [automatic_choice(fixed, 0, code_of(m), each, round(limit)) for each in speeds]
        named = [curve.pulses if curve else Tracker.CARRIER for curve in curves]
        assert pulses in named, (m, hertz, limit)
        exact += pulses == named[0]
    assert exact >= 0.95 * len(cases) and len(set(played)) >= 2


def built(folder, *edits):
    write_c("speeds", folder, *edits)
    (folder / "built").mkdir()
    return Program.build(table_of("speeds"), folder, folder / "built")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("speeds_speeds[modulator->command >> 16U]", "speeds_speeds[1]", "shorter than the interlock"),
        ("    if (guard > leg->guard) {", "    if (false) {", "shorter than the interlock"),
        ("    if (guard > leg->guard) {", "    if (true) {", "shorter than the interlock|before the edge"),
        ("(state->peek_guard != 0U) &&", "false &&", "not the one that a peek gave"),
        ("((guard > least) ? guard : least)", "least + (0U * guard)", "shorter than the interlock"),
    ],
)
def test_edge_routines_that_lose_the_interlock_in_a_change_of_speed_are_caught(tmp_path, old, new, message):
    with pytest.raises(CheckError, match=message):
        run_trials(built(tmp_path, (old, new)), table_of("speeds"))


def test_an_automatic_choice_that_ignores_the_top_frequency_is_caught(tmp_path):
    program = built(tmp_path, (" && (speed <= speeds_top_speed(timing, curve))", ""))
    with pytest.raises(CheckError, match="its top frequency"):
        automatic_figure(program, design_of("speeds"))
