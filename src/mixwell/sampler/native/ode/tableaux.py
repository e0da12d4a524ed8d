"""Two Runge-Kutta pairs of one form: the first stage is the step's start, and the last is its result.

The explicit one is Dormand and Prince's of order 5. The implicit one is Kennedy and Carpenter's L-stable
ESDIRK4(3)6L[2]SA, for stiff equations.
"""

import numpy as np

EXPLICIT, IMPLICIT = range(2)
MOST_STAGES, DIAGONAL = 7, 1 / 4

_ROWS: tuple[tuple[list[float], ...], ...] = (
    (
        [],
        [1 / 5],
        [3 / 40, 9 / 40],
        [44 / 45, -56 / 15, 32 / 9],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ),
    (
        [],
        [1 / 4, DIAGONAL],
        [8611 / 62500, -1743 / 31250, DIAGONAL],
        [5012029 / 34652500, -654441 / 2922500, 174375 / 388108, DIAGONAL],
        [15267082809 / 155376265600, -71443401 / 120774400, 730878875 / 902184768, 2285395 / 8070912, DIAGONAL],
        [82889 / 524892, 0, 15625 / 83664, 69875 / 102672, -2260 / 8211, DIAGONAL],
    ),
)
_EMBEDDED = (
    [5179 / 57600, 0, 7571 / 16695, 393 / 640, -92097 / 339200, 187 / 2100, 1 / 40],
    [
        *(4586570599 / 29645900160, 0, 178811875 / 945068544),
        *(814220225 / 1159782912, -3700637 / 11593932, 61727 / 225920, 0),
    ],
)

STAGES = np.array([len(rows) for rows in _ROWS])
COEFFICIENTS = np.array(
    [[row + [0] * (MOST_STAGES - len(row)) for row in [*rows, [0.0]][:MOST_STAGES]] for rows in _ROWS]
)
NODES = COEFFICIENTS.sum(axis=2)
ERROR_WEIGHTS = COEFFICIENTS[[EXPLICIT, IMPLICIT], STAGES - 1] - np.array(_EMBEDDED)
ERROR_ORDERS = np.array([5.0, 4.0])
