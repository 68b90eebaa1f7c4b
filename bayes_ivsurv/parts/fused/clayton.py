"""Clayton's probability of a rectangle, with its slopes. Its definition is the plain graph.

With ``W = exp(theta a) + exp(theta b) - 1`` at the near corner, and ``x`` and ``y`` the shares that
the two sides add to it, the probability is ``W ** (-1 / theta)`` times
``1 - (1 + x) ** (-1 / theta) - (1 + y) ** (-1 / theta) + (1 + x + y) ** (-1 / theta)``.
That is rearranged so that nothing cancels or overflows. Theta must be above 0, as it is in a draw.
"""

import numba
import numpy as np
import pytensor.tensor as pt

from bayes_ivsurv.arrays import Floats, Tensor
from bayes_ivsurv.parts.copulas.clayton import Clayton
from bayes_ivsurv.parts.copulas.family import CopulaFamily, Side
from bayes_ivsurv.parts.fused.elementary import arithmetic, exp, falls, log, log1p
from bayes_ivsurv.parts.fused.op import Fused


@arithmetic
def _softplus(x: float) -> tuple[float, float]:
    """``log(1 + exp(x))`` and its slope."""
    small = exp(-abs(x))
    return max(x, 0.0) + log1p(small), (1.0 if x > 0 else small) / (1 + small)


@arithmetic
def _side(log_share: float, rise: float, is_open: float, t: float) -> tuple[float, ...]:
    """``log x``, its slope, ``log(1 + x)``, ``x / (1 + x)``, and what C keeps and loses."""
    grown = falls(t * rise)[1]
    log_x = log_share + t * rise + log(grown)
    added, share = _softplus(log_x)
    kept, lost = falls(added / t)
    return log_x, 1 / grown, added, share, kept * (1 - is_open), 1.0 if is_open else lost


@arithmetic
def _across(
    log_other: float, added: float, other_is_open: float, t: float
) -> tuple[float, float, float]:
    """Along the far edge: what C keeps and loses, and what its slope loses."""
    further, share = _softplus(log_other - added)
    kept, lost = falls(further / t)
    kept, lost = kept * (1 - other_is_open), 1.0 if other_is_open else lost
    return kept, lost, lost + kept * share


@numba.njit(fastmath={"contract"}, error_model="numpy")
def _rectangles(
    a: Floats,
    rise_a: Floats,
    b: Floats,
    rise_b: Floats,
    theta: Floats,
    open_a: Floats,
    open_b: Floats,
) -> tuple[Floats, ...]:
    # One block of memory lets the compiler see that writing a result changes no input.
    size = len(a)
    given, out = np.empty((7, size)), np.empty((6, size))
    for i in range(size):
        given[0, i], given[1, i], given[2, i], given[3, i] = a[i], rise_a[i], b[i], rise_b[i]
        given[4, i], given[5, i], given[6, i] = theta[i], open_a[i], open_b[i]
    for i in range(size):
        s, ds, r, dr, t = given[0, i], given[1, i], given[2, i], given[3, i], given[4, i]
        low, high = min(s, r), max(s, r)
        ratio = exp(t * (low - high))
        extra = ratio * falls(t * low)[1]
        excess = log1p(extra)
        share_a, share_b = (
            (1.0 if s > r else ratio) / (1 + extra),
            (ratio if s > r else 1.0) / (1 + extra),
        )
        log_x, speed_a, added_a, q_a, kept_a, lost_a = _side(
            t * (s - high) - excess, ds, given[5, i], t
        )
        log_y, speed_b, added_b, q_b, kept_b, lost_b = _side(
            t * (r - high) - excess, dr, given[6, i], t
        )
        still_a, gone_a, turn_a = _across(log_y, added_a, given[6, i], t)
        _, gone_b, turn_b = _across(log_x, added_b, given[5, i], t)

        both = q_a * q_b
        far = (
            added_b - _softplus(log_y - added_a)[0]
            if log_x > log_y
            else added_a - _softplus(log_x - added_b)[0]
        )
        bend = -log1p(-both) if both < 0.5 else far
        corner = kept_a * still_a
        inside = lost_a * lost_b + corner * falls(bend / t)[1]
        in_x, in_y = kept_a * q_a * turn_a / inside, kept_b * q_b * turn_b / inside
        in_power = (added_a * kept_a * gone_a + added_b * kept_b * gone_b + corner * bend) / inside
        in_w = -(1 + in_x + in_y)
        out[0, i] = log(inside) - high - excess / t
        out[1, i], out[2, i] = in_x + in_w * share_a, in_x * speed_a
        out[3, i], out[4, i] = in_y + in_w * share_b, in_y * speed_b
        moved = s * out[1, i] + ds * out[2, i] + r * out[3, i] + dr * out[4, i]
        out[5, i] = (moved + high + (excess - in_power) / t) / t
    return out[0].copy(), out[1].copy(), out[2].copy(), out[3].copy(), out[4].copy(), out[5].copy()


class ClaytonRectangles(Fused):
    """One value for each rectangle."""

    loop = _rectangles
    ranks = (1,) * 6


class FusedClayton(Clayton):
    """The same family, for the sampler."""

    def _log_near_rectangle(self, a: Side, b: Side, theta: Tensor) -> Tensor:
        ends = (pt.cast(side.is_open, "float64") for side in (a, b))
        return ClaytonRectangles()(a.start, a.rise, b.start, b.rise, theta, *ends)[0]


def for_sampler(family: CopulaFamily) -> CopulaFamily:
    """Its fused form, if it has one."""
    return FusedClayton() if type(family) is Clayton else family
