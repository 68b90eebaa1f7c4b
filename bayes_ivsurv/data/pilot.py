"""A rough picture of when events happened, for placing knots and scaling default priors."""

from dataclasses import dataclass

import numpy as np

from bayes_ivsurv.arrays import Floats
from bayes_ivsurv.data.response import Response

# Stopping self-consistency early leaves a smooth picture; running it out gives a few spikes.
_SWEEPS = 25


@dataclass(frozen=True, eq=False)
class Pilot:
    """Expected numbers of observed events, spread evenly over the cells between ``edges``.

    Attributes:
        edges: The cells' ends, from 0.
        events: The events in each cell.
        rate: Events per unit of time at risk.
    """

    edges: Floats
    events: Floats
    rate: float

    def quantiles(self, probabilities: Floats) -> Floats:
        """The times by which these shares of the events had happened."""
        share = np.concatenate([[0], np.cumsum(self.events)]) / self.events.sum()
        # The margin keeps rounding from deciding between the two ends of a stretch with no events.
        cell = np.searchsorted(share, probabilities - 1e-9) - 1
        within = (probabilities - share[cell]) / (share[cell + 1] - share[cell])
        return self.edges[cell] + np.minimum(within, 1) * np.diff(self.edges)[cell]


def pilot(response: Response, weights: Floats) -> Pilot:
    """Share each event among the times at which it may have happened."""
    order = np.argsort(response.left, kind="stable")  # so that the sweeps read memory in order
    response, weights = response.take(order), weights[order]
    left, right, has_event = _widen_exact(response), response.right, response.has_event
    edges = np.unique(np.concatenate([[0], left, right[has_event]]))
    cells = len(edges)  # the last one runs to infinity
    first, last = np.searchsorted(edges, left), np.searchsorted(edges, right)

    def shared_out(mass: Floats, row_weights: Floats) -> Floats:
        total = np.concatenate([[0], np.cumsum(mass)])
        pull = row_weights / (total[last] - total[first])
        change = np.bincount(first, pull, cells + 1) - np.bincount(last, pull, cells + 1)
        return mass * np.maximum(np.cumsum(change)[:-1], 0)

    floor = 1e-9 / cells  # so that a narrow cell is not lost to rounding in the running total
    mass = np.append(np.diff(edges), edges[-1]) / (2 * edges[-1]) + floor
    for _ in range(_SWEEPS):
        mass = shared_out(mass, weights) / weights.sum() + floor
    events = shared_out(mass, weights * has_event)[:-1]

    event_time = events @ (edges[:-1] + edges[1:]) / 2
    at_risk = event_time + weights @ (np.where(has_event, 0, left) - response.entry)
    return Pilot(edges, events, float(events.sum() / at_risk))


def _widen_exact(response: Response) -> Floats:
    """Left ends, with each exact time opened out by the gap to its nearest neighbour."""
    if not response.exact.any():
        return response.left
    ends = [np.zeros(1), response.entry, response.left, response.right[response.has_event]]
    times = np.unique(np.concatenate(ends))
    gaps = np.append(np.diff(times), np.inf)
    exact = response.left[response.exact]
    place = np.searchsorted(times, exact)
    nearest = np.maximum(np.minimum(gaps[place - 1], gaps[place]), 1e-6 * exact)
    # On a lattice, rounding must not leave a sliver between that and the neighbour itself.
    opened = np.where(
        np.isclose(nearest, gaps[place - 1], 1e-9, 0), times[place - 1], exact - nearest
    )
    left = response.left.copy()
    left[response.exact] = np.maximum(opened, response.entry[response.exact])
    return left
