"""Each broken tracker fails the check, or gets a warning if it is only worse."""

import shutil

import pytest
from firmware_tables import design_of, table_of, write_c

from oppgen import Spec
from oppgen.firmware.codegen import emit
from oppgen.firmware.harness import check, check_design
from oppgen.firmware.harness.program import Program
from oppgen.firmware.harness.result import result_of
from oppgen.firmware.harness.tracking import tracker_figures
from oppgen.firmware.harness.tracking.assumed import rated_point
from oppgen.firmware.harness.tracking.closed_loop import closed_loop_figures
from oppgen.firmware.harness.tracking.faults import fault_figures
from oppgen.firmware.harness.tracking.guards import checksum_figure, monitor_figure
from oppgen.firmware.harness.tracking.transients import step_figure
from oppgen.optimise.search import survey
from oppgen.support.errors import CheckError

BROKEN = {
    "a tick short of the interlock": (
        ("leg->ready = tick + timing->interlock;", "leg->ready = tick + timing->interlock - 1U;"),
        "shorter than the interlock",
    ),
    "the dead time eats the interlock": (
        ("npc_max(due, leg->ready + delay) - delay", "npc_max(npc_max(due, leg->ready), delay) - delay"),
        "shorter than the interlock",
    ),
    "a jump over a level": (
        ("upwards ? (leg->level + 1U) : (leg->level - 1U)", "towards"),
        "by one level",
    ),
    "edges that cost no credit": (
        ("leg->credit -= NPC_EDGE;", ""),
        "more often than its limit",
    ),
    "a margin of 10% on the limit": (
        ("#define NPC_MARGIN_DIVISOR 34U", "#define NPC_MARGIN_DIVISOR 10U"),
        "more often than its limit",
    ),
    "a header that states a larger burst": (
        ("#define NPC_EDGE_BURST ", "#define NPC_EDGE_BURST 1"),
        "does not state a burst",
    ),
    "a third edge in a cycle": (
        ("leg->ready = npc_max(leg->ready, leg->cycle_end);", "leg->ready = npc_max(leg->ready, leg->cycle_end - 1U);"),
        "a third edge in a cycle",
    ),
    "events out of order": (
        ("(plan->event[place - 1U].tick > tick)", "false"),
        "the ticks do not ascend",
    ),
    "a ledger with the wrong sign": (
        ("plan->ripple_beta = ripple[1];", "plan->ripple_beta = -ripple[1];"),
        "not the integral|the monitor refuses",
    ),
    "a carrier that gives no voltage": (
        ("band[k], volts[k] + common, ticks);", "1U, 0, ticks);"),
        "the voltage is not delivered",
    ),
    "a carrier that says it reaches less": (
        ("#define NPC_CARRIER_CODE UINT32_C(37837)", "#define NPC_CARRIER_CODE UINT32_C(30000)"),
        "on the carrier: the voltage is not delivered",
    ),
    "patterns limited to a lower m": (
        ("code = npc_rom[npc_last_row(curve)];", "code = 20000U;"),
        "the voltage is not delivered",
    ),
    "edges that never move": (
        ("npc_fraction(leg->gain, error)", "npc_fraction(0, error)"),
        "the voltage is not delivered",
    ),
    "an automatic choice that ignores the limit": (
        ("(npc_pattern_rate(curve, speed) <= most_rate)", "(most_rate > (0U * curve * speed))"),
        "does not keep the limit|the wrong choice",
    ),
    "an automatic choice that stays on the carrier": (
        ("best = curve;", ""),
        "the wrong choice: the carrier",
    ),
    "an automatic choice that leaves the carrier too early": (
        ("npc_carrier_ripple(tracker, ranking));", "2U * npc_carrier_ripple(tracker, ranking));"),
        "where the carrier has less ripple",
    ),
    "balancing that fades with the load": (
        ("#define NPC_LIGHT_LOAD_BALANCE 2", "#define NPC_LIGHT_LOAD_BALANCE 0"),
        "at light load.*(the midpoint's offset grows|UNBALANCED)",
    ),
    "a stop that does not say when it has ended": (
        ("at_rest = at_rest && (tracker->leg[k].level == NPC_REST);", ""),
        "the stop's result is wrong",
    ),
    "a stop that waits for credit": (
        ("leg->credit < npc_needed_credit(level)", "leg->credit < (npc_needed_credit(1U) + (0U * level))"),
        "late on its way to rest",
    ),
    "a status that hides a flag": (
        ("tracker->flags |= npc_flag(status);", "tracker->flags = npc_flag(status);"),
        "the flag for overspeed is wrong",
    ),
    "a watch that sleeps": (("tracker->watch.stray > NPC_ONE", "false"), "no flag says so"),
    "a watch that cries wolf": (("tracker->watch.stray > NPC_ONE", "tracker->watch.stray > 99999"), "status|OFF_TRACK"),
    "a crash": (
        ("outcome = NPC_REFUSED;", "__builtin_trap();"),
        "the tracker crashed",
    ),
}

WORSE = {
    "no balancing": (("? delay : -delay;", "? 0 : 0 * delay;"), "midpoint misses"),
    "no regard for the dead time": (("delay = tracker->sensed.dead_time;", "delay = 0U;"), "dead time's voltage"),
    "dead time the wrong way": (
        ("(current > 0) : (current < 0)", "(current < 0) : (current > 0)"),
        "dead time's voltage",
    ),
    "a change at any angle": (("if (!npc_is_urgent(tracker, &choice, &codes))", "if (false)"), "peak at a change"),
}


BLIND = {
    "a monitor that lets a pulse be a tick short": (
        ("event->tick + monitor->interlock;", "event->tick + monitor->interlock - 1;"),
        "accepts a plan with a short pulse",
    ),
    "a monitor that lets a leg jump": (("(before == (after + 1U))", "(before > after)"), "with a double step"),
    "a monitor that believes any ripple": (("(ripple > most) &&", "(most < 0) &&"), "with a ripple that drifts"),
    "a monitor that wants a longer pulse": (("tick >= monitor->ready", "tick > monitor->ready"), "keeps every rule"),
    "a checksum that always holds": (("return ~npc_crc_tracker(", "return true || ~npc_crc_tracker("), "misses a"),
    "a table that has changed": (("    INT32_C(4096),", "    INT32_C(4097),"), "do not have their checksum"),
}


def built(folder, *edits, example_edit=("", "")):
    write_c("npc", folder, *edits)
    example = (folder / "npc-example.c").read_text()
    assert example_edit[0] in example
    (folder / "built").mkdir()
    return Program.build(table_of("npc"), folder, folder / "built", example.replace(*example_edit).encode())


def tracker_result(folder, *edits):
    """The tracker's part of the check alone, which saves the time of the others."""
    return result_of((), (), list(tracker_figures(built(folder, *edits), design_of("npc"))))


def test_the_sound_tracker_gets_no_warning(tmp_path):
    assert tracker_result(tmp_path).warnings == ()


@pytest.mark.parametrize("fault", BROKEN)
def test_a_broken_rule_fails(tmp_path, fault):
    edit, message = BROKEN[fault]
    with pytest.raises(CheckError, match=message):
        tracker_result(tmp_path, edit)


@pytest.mark.parametrize("fault", BLIND)
def test_a_broken_monitor_or_checksum_fails(tmp_path, fault):
    edit, message = BLIND[fault]
    program = built(tmp_path, edit)
    with pytest.raises(CheckError, match=message):
        monitor_figure(program, design_of("npc"))
        checksum_figure(program, design_of("npc"))


def test_a_reference_that_lags_the_voltage_and_ignores_the_flux_warns_of_its_overshoot(rigs, tmp_path):
    rig, source = rigs("shipped npc_drive"), tmp_path / "source"
    shutil.copytree(rig.source, source)
    old = "npc_drive_turn_back(lacking, turn);\n    npc_drive_scale(lacking, kept);"
    header = (source / "npc_drive.h").read_text()
    (source / "npc_drive.h").write_text(header.replace(old, "npc_drive_scale(lacking, (NPC_DRIVE_ONE / 6) * 5);"))
    broken = Program.build(rig.table, source, tmp_path, (source / "npc_drive-example.c").read_bytes())
    figures = [step_figure(each, rig.design, rated_point(rig.design)) for each in (rig.program, broken)]
    assert [each.is_met for each in figures] == [True, False]


def test_a_loop_that_takes_any_sample_fails(tmp_path):
    program = built(tmp_path, example_edit=("(both.bits & exponent) != exponent", "true"))
    with pytest.raises(CheckError, match="does not keep the status BAD_SAMPLE"):
        list(fault_figures(program, design_of("npc")))


@pytest.mark.parametrize("fault", WORSE)
def test_a_missed_figure_of_merit_warns(tmp_path, fault):
    edit, message = WORSE[fault]
    figures = tracker_figures(built(tmp_path, edit), design_of("npc"))
    assert any(message in warning for each in figures for warning in result_of((), (), [each]).warnings)


def test_the_check_runs_the_loop_of_the_example_that_lies_with_the_code(tmp_path):
    write_c("npc", tmp_path)
    example = tmp_path / "npc-example.c"
    example.write_text(example.read_text().replace("event->leg, event->level", "event->leg, 1U"))
    result = check_design(design_of("npc"), tmp_path)
    assert not result.passed and "under the current loop" in result.failures[0]


def test_edges_that_come_half_a_period_early_get_a_warning_for_their_voltage(tmp_path):
    program = built(tmp_path, example_edit=("event->tick, event->leg", "0U, event->leg"))
    result = result_of((), (), [next(closed_loop_figures(program, design_of("npc")))])
    assert result.warnings[0].startswith("Current loop misses its target of 0.02")


def test_a_sound_table_near_six_step_passes_although_its_demand_is_limited_on_the_way(tmp_path):
    table = survey(Spec("high", (-1.0, 0.0, 1.0), 50, 100, (6,), (1.15, 1.2, 1.25), phases=3))
    emit(table, "c", tmp_path)
    assert check(table, tmp_path).failures == ()


def test_code_without_the_tracker_that_is_due_fails(tmp_path):
    write_c("npc", tmp_path, ("#include <stddef.h>", "#include <stddef.h>\n#define NPC_NO_TRACKER"))
    result = check_design(design_of("npc"), tmp_path)
    assert not result.passed and "tracker" in result.failures[0]
