"""Knots and step times, once they are placed. The two sides each build their own basis on them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Knots:
    """A baseline hazard that is a non-negative sum of M-splines.

    Each of the ``len(breaks) - 1 + degree`` basis functions integrates to 1 over the breaks, so a
    weight is that function's share of the cumulative hazard. The hazard is 0 before the first
    break and keeps its last value after the last. At degree 0 the pieces are ``(a, b]``.

    Attributes:
        breaks: The lower boundary, the interior knots and the upper boundary, strictly increasing.
        degree: The hazard's degree.
        slack: For each pair of neighbouring functions, how many times wider than usual the
            smoothing prior is on the step between them. Empty if it is nowhere wider.
        windows: For constant pieces, how many equal ones lie between each visit and the next. The
            prior then takes each window's total apart from its shape. Empty if there are none.
    """

    breaks: tuple[float, ...]
    degree: int
    slack: tuple[float, ...] = ()
    windows: tuple[int, ...] = ()


@dataclass(frozen=True)
class StepTimes:
    """A baseline cumulative hazard that is constant on each ``(s[j-1], s[j]]``, with ``s[0] = 0``.

    With one weight a step, ``H(t)`` sums the weights of the steps that start before ``t``. It
    stays level after the last step. An exact time means an event in the step that holds it. That is
    how the likelihood reads the data. A predicted curve puts each event at the end of its step.

    Attributes:
        times: The steps' right ends, positive and strictly increasing.
    """

    times: tuple[float, ...]


type Grid = Knots | StepTimes
