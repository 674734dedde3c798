"""Check the emitted plan player: the compiled tracker's plans to the clock, late plans, and any writes at all."""

import itertools
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from oppgen.firmware.codegen import emit_design
from oppgen.firmware.fixedpoint import Design
from oppgen.firmware.harness.hdl.simulators import Source
from oppgen.firmware.harness.player.bench import Bench, Setting, quick_setting
from oppgen.firmware.harness.player.rules import require_played, require_safe_gates, require_underrun
from oppgen.firmware.harness.player.scripts import late_script, plan_script, random_script
from oppgen.firmware.harness.program import Program
from oppgen.firmware.harness.result import CheckResult, Figure, result_of
from oppgen.firmware.harness.tracking.plans import Config, Played
from oppgen.firmware.harness.tracking.rules import play
from oppgen.firmware.harness.tracking.scripts import busy_script
from oppgen.support.errors import CheckError

_PLANS, _RANDOM_PERIODS = 300, 300
_ANY_SWITCHING_HZ = 10**9
"""So that only the interlock limits the edges."""


def check_players(design: Design, sources: Sequence[Source]) -> CheckResult:
    """Judge each source. The first fault of a source ends its check."""
    setting = quick_setting(design.fixed)
    failures: list[str] = []
    figures: list[Figure] = []
    with tempfile.TemporaryDirectory(prefix="oppgen-") as scratch:
        played = tracker_plans(design, setting, _PLANS, Path(scratch))
        for source in sources:
            try:
                figures += _figures(Bench.build(design.fixed, source, setting, Path(scratch)), source, played)
            except CheckError as error:
                failures.append(f"{source.path.name}: {error}")
    return result_of(failures, (), figures)


def tracker_plans(design: Design, setting: Setting, count: int, scratch: Path) -> Played:
    """So many plans of the table's own tracker, which is emitted and compiled in `scratch`."""
    emit_design(design, "c", scratch / "c")
    program = Program.build(design.table, scratch / "c", scratch)
    config = Config(setting.clock_hz, setting.period, _ANY_SWITCHING_HZ)
    return play(program, design, [busy_script(design.table.spec, config, count)])[0]


def try_late_plans(bench: Bench) -> int:
    """The first plan and the second, each a clock and a third of a period late. Returns how many runs that makes."""
    cases = list(itertools.product((0, 1), (1, bench.setting.period // 3)))
    for late, delay in cases:
        script, due = late_script(bench.setting, late, delay)
        require_underrun(bench.run(script), due)
    return len(cases)


def _figures(bench: Bench, source: Source, played: Played) -> Iterator[Figure]:
    language, setting = source.simulator.language, bench.setting
    script, start = plan_script(played, setting)
    trace = bench.run(script)
    require_safe_gates(trace, bench.fixed, setting)
    require_played(trace, bench.fixed, played, setting, start)
    found = f"{played.periods:,} plans with {len(played.tick):,} edges to the clock, and then an underrun"
    yield f"{language} player", f"{found}, in {source.simulator.title}"
    yield f"  {language} late plans", f"{try_late_plans(bench)}, each an underrun as its period starts"
    edges = require_safe_gates(bench.run(random_script(setting, _RANDOM_PERIODS)), bench.fixed, setting)
    yield f"  {language} random writes", f"{edges:,} edges, with no short pulse and never both switches of a pair on"
