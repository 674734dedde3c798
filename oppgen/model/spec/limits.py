"""The largest specs that oppgen takes. docs/spec.md lists them."""

MAX_FILE_BYTES = 4 * 2**20
MAX_NESTING = 10
MAX_NAME_LENGTH = 40
MAX_LEVELS = 15
MAX_TOP_LEVEL = 16
MIN_LEVEL_STEP = 0.001
MAX_PULSES = 64
MAX_HARMONIC_ORDER = 199
MAX_OPERATING_POINTS = 32
MAX_CURVES = 255
"""Pulse numbers times operating points. The edge routines hold a curve's index in 8 bits."""
MAX_CURRENT_A = 1e6
"""Of an operating point. The firmware has it in milliamperes, in 32 bits."""
MAX_SALIENCY = 100
"""The greater inductance of a machine over the smaller."""
LEAST_FLUX_SHARE = 1e-6
"""Of the terms of an operating point's flux. If less is left of them, rounding decides the load angle."""
LEAST_PERCENT = 0.001
"""The tightest limit of a grid code, in percent of the demand current."""
MAX_POINTS = 100_000
"""Values of m times pulse numbers."""
LEAST_SOLVED_M = 1 / 32768
"""The first code of m_q15. Far below it, rounding spoils the closed form of Q."""
MAX_M = 65535 / 32768
"""The last code of m_q15, which has 16 bits."""
MAX_WEIGHT = 1e4
"""Of a harmonic in the Q behind a filter. A resonance that gives more counts as undamped."""
