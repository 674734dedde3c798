"""How often each loop of the C may run, and why. A new or changed loop needs its row here."""

import math
from typing import NamedTuple

from oppgen.firmware.fixedpoint import handover


class Limit(NamedTuple):
    each: int
    """The most runs of the loop's body, each time that the loop is reached."""
    reason: str
    in_all: int | None = None
    """The most in a whole call of the entry."""


def most_tries(fixed, timing):
    """The calls of NAME_switch. A period either plays, with its cap, or takes every leg to rest."""
    return max(timing["most_tries"], fixed.spec.phases * (len(fixed.spec.levels) // 2))


def most_slopes(timing):
    """Those that begin in a period. They follow each other, and the last begins within a dead time of its end."""
    rate = max(min(timing["edge_rate"] >> 4, timing["most_slope_rate"]), timing["least_slope_rate"])
    shortest = (((2**32 - 1) // rate // 2 * timing["period"]) >> 16) + 1  # before a change, half of the usual length
    return math.ceil((timing["period"] + min(timing["interlock"], timing["period"])) / shortest)


def loop_bounds(fixed, timing, constants, any_plan):
    """By "function: condition", without the prefix of names. A * stands for any function.

    `timing` is that member of an initialized tracker, and `constants` has the header's plain macros.
    """
    legs, levels, curves = fixed.spec.phases, len(fixed.spec.levels), len(fixed.sections)
    angles, tries, cap = constants["MAX_ANGLES"], most_tries(fixed, timing), timing["most_tries"]
    corners, branches = 2 * fixed.max_pulses + 1 - levels % 2, constants["BRANCHES"]
    points = constants["OPERATING_POINTS"]
    handovers = [len(entries) for entries in handover.handovers(fixed)] or [1]
    words = len(fixed.words) + 8 * branches + 3 * sum(handovers) + (2 + curves) * constants["RANKING_ROWS"]

    def search(count, what):
        return Limit((count - 1).bit_length(), f"A binary search of {count} {what}")

    return {
        "*: k < LEGS": Limit(legs, "The legs"),
        "*: leg < LEGS": Limit(legs, "The legs"),
        "*: level < LEVELS": Limit(levels, "The levels"),
        "*: axis < AXES": Limit(2, "Alpha and beta"),
        "*: axis < 2U": Limit(2, "Alpha and beta"),
        "scale_up: left > 0U": Limit(32, "The bits of a quotient"),
        "find_curve: (curve < CURVES) && (pulses_of(curve) != pulses)": Limit(curves, "The curves"),
        "find_curve: (curve < CURVES) && ((pulses_of(curve) != pulses) || (!is_at(curve, point)))": Limit(
            curves, "The curves"
        ),
        "select_point: point < OPERATING_POINTS": Limit(points, "The operating points"),
        "least_ripple: curve < CURVES": Limit(curves, "The curves"),
        "locate: rows > 1U": search(max(section.rows for section in fixed.sections), "rows"),
        "find_branch: count > 1U": search(branches, "branches"),
        "find_ranking: count > 1U": search(constants["RANKING_ROWS"], "rankings"),
        "place_leg: count > 1U": search(corners, "corners"),
        "handover_angle: ((entry->key != key) && (entry->key != 0U)) || (entry->high < code)": Limit(
            max(handovers) - 1, "A branch's handovers but its last, which fits if no other does"
        ),
        "interpolate: i < switches": Limit(angles, "A pattern's angles"),
        "read_levels: i <= switches": Limit(angles, "A pattern's angles"),
        "unfold: i > 0U": Limit(angles, "A pattern's angles"),
        "unfold: i < count": Limit(angles, "A pattern's angles"),
        "band: (band < (TOP - 1U)) && (volts > volts[band + 1U])": Limit(levels - 2, "The inner levels"),
        "add_event: (place > 0U) && (plan->event[place - 1U].tick > tick)": Limit(
            tries - 1, "An event passes only those before it, and each took a try", tries * (tries - 1) // 2
        ),
        "play_pattern: more && (tracker->tries > 0U)": Limit(cap, "A run takes a try, or is the last"),
        "play_carrier: more && (tracker->tries > 0U)": Limit(
            cap + most_slopes(timing), "A run takes a try, begins a slope, or is the last and leaves a try"
        ),
        "plan_rest: may_switch && (tracker->leg[k].level != REST)": Limit(
            levels // 2, "A run takes the leg one level nearer to rest, or is the last"
        ),
        "plan_pair: i < plan->events": Limit(tries, "The events of a tracker's plan, of which each took a try"),
        "monitor_replay: sound && (i < plan->events)": Limit(
            constants["MAX_EVENTS"] if any_plan else tries, "A plan with more events is not sound, or not the tracker's"
        ),
        "monitor_accepts: sound && (axis < 1U)": Limit(1, "Alpha"),
        "monitor_accepts: sound && (axis < 2U)": Limit(2, "Alpha and beta"),
        "crc: bit < bits": Limit(
            32, "The bits of a word or of a number", 16 * words + 32 * 3 * (levels + curves + points)
        ),
        "crc_words: i < count": Limit(len(fixed.words), "The longest table's words", words),
        "crc_speeds: curve < CURVES": Limit(curves, "The curves"),
        "crc_numbers: i < count": Limit(levels, "The levels"),
        "crc_tracker: i < OPERATING_POINTS": Limit(points, "The operating points"),
        "crc_branches: i < HANDOVERS": Limit(sum(handovers), "The handovers"),
        "crc_branches: i < BRANCHES": Limit(branches, "The branches"),
        "crc_tracker: i < RANKING_ROWS": Limit(constants["RANKING_ROWS"], "The rankings"),
        # The compiler's support routines have no line in the header. They go by their name and the entry.
        "memset: for monitor_accepts": Limit(4 * levels * legs, "The bytes of NAME_monitor_dwell_t"),
        "divwide: for monitor_init": Limit(2, "A digit of a long division is corrected twice at most"),
    }


def shared_bounds(fixed, timing):
    """How often some statements run, taken together, in a call of any entry. Each is one store to the tracker."""
    return {
        ("tracker->tries--;",): most_tries(fixed, timing),
        ("tracker->rising = !tracker->rising;",): most_slopes(timing),
        # A period decides only if it makes no change.
        ("tracker->slope_rate = slope_rate(tracker);", "tracker->now = max(tracker->now, change);"): 1,
    }
