"""The moving support: which samples count near a place, and how much."""

from dataclasses import dataclass

import numpy as np

from .kernel import Array, Indices, factorise, squared_distances

# Weights are relative to this nearest sample. In many dimensions every sample is far away, and
# absolute weights would smooth the whole surface.
_FULL_WEIGHT_RANK = 30
_LEAST_WEIGHT = 1e-9


def spline_weight(s: Array) -> Array:
    """The cubic spline of moving least squares, at s = distance / radius."""
    inner = 2 / 3 - 4 * s**2 + 4 * s**3
    return np.where(s <= 0.5, inner, 4 / 3 * np.maximum(1 - s, 0) ** 3)


def partition(z: Array, largest: int) -> list[Indices]:
    """Cells of at most `largest` neighbouring rows, by repeated cuts across the longest axis."""
    cells, waiting = [], [np.arange(len(z))]
    while waiting:
        rows = waiting.pop()
        if len(rows) <= largest:
            cells.append(rows)
            continue
        centred = z[rows] - z[rows].mean(axis=0)
        along = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1]
        cut = int(np.clip((along < 0).sum(), (len(rows) + 3) // 4, len(rows) * 3 // 4))
        waiting += np.split(rows[np.argsort(along, kind="stable")], [cut])
    return cells


@dataclass(frozen=True)
class Neighbourhood:
    """The samples that a support may hold, nearest first."""

    rows: Indices
    distances: Array
    least_radius: float
    greatest_radius: float

    @classmethod
    def around(cls, places: Array, z: Array, fewest: int, most: int) -> "Neighbourhood":
        """Distances are to the nearest of `places`: one query, or all samples of a cell."""
        distances = np.sqrt(squared_distances(places, z).min(axis=0))
        order = np.argsort(distances, kind="stable")
        ranked = distances[order]
        # The margin covers rounding in the distances, so that duplicates are all inside.
        least = 1.05 * ranked[min(fewest, most, len(z)) - 1] + 1e-5
        greatest = max(least, ranked[most]) if most < len(z) else np.inf
        return cls(order[:most], ranked[:most], float(least), float(greatest))

    def reach(self, radius: float) -> float:
        """The radius, widened where samples are sparse and narrowed where they are too many."""
        return min(max(radius, self.least_radius), self.greatest_radius)

    def weights(self, radius: float) -> Array:
        """Weights of the leading rows that lie within the radius."""
        weights = spline_weight(self.distances / self.reach(radius))
        weights = weights[weights > _LEAST_WEIGHT]
        full = float(weights[min(_FULL_WEIGHT_RANK, len(weights) // 4)])
        return np.minimum(weights / full, 1.0)


def weighted_factor(covariance: Array, noise: Array, weights: Array) -> Array:
    """Factorise a support's Kriging system. A sample's weight divides its noise variance."""
    size = len(weights)
    return factorise(covariance[:size, :size], noise[:size] / weights)
