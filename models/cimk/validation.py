"""Held-out errors of local models, in closed form. They choose the radius and scale the SD."""

from dataclasses import dataclass

import numpy as np

from .equilibrium import equilibrium_minimum
from .kernel import Array, Indices, squared_distances, whiten
from .support import weighted_factor
from .surface import Surface, noise_near

# Radii closer than this factor are scored as one: the error changes slowly with the radius.
_RADIUS_STEP = 1.6


@dataclass(frozen=True)
class HeldOut:
    """Scaled errors (observed - predicted) at `rows`, each predicted without its own group."""

    rows: Indices
    errors: Array
    variances: Array


class CellCheck:
    """Predicts one cell's samples with its local model, leaving out one group at a time."""

    def __init__(self, surface: Surface, cell: Indices, groups: Indices) -> None:
        self.near = surface.neighbourhood(surface.z[cell])
        rows = self.near.rows
        self.covariance = surface.covariance(rows)
        self.y, self.noise, self.groups = surface.y[rows], surface.noise[rows], groups[rows]
        # Among exact duplicates the cell's own samples may not all be in its support.
        self.own = np.flatnonzero(np.isin(rows, cell))
        if not len(self.own):
            self.own = np.arange(1)
        distances = squared_distances(surface.z[rows[self.own]], surface.z[rows])
        distances[self.groups[self.own, None] == self.groups] = np.inf
        self.noise_nearby = noise_near(distances, self.noise)
        self._known: dict[float, HeldOut] = {}

    def held_out(self, radius: float) -> HeldOut:
        reach = self.near.reach(radius)
        if reach not in self._known:
            self._known[reach] = self._solve(self.near.weights(reach))
        return self._known[reach]

    def _solve(self, weights: Array) -> HeldOut:
        # With P the inverse of the system, leaving out the rows g gives errors of
        # inv(P[g, g]) @ (P @ y)[g], whose covariance is inv(P[g, g]).
        size = len(weights)
        left_out = np.flatnonzero(np.isin(self.groups[:size], self.groups[self.own]))
        columns = np.zeros((size, len(left_out) + 1), order="F")
        columns[left_out, np.arange(len(left_out))] = 1.0
        columns[:, -1] = self.y[:size]
        white = whiten(weighted_factor(self.covariance, self.noise, weights), columns)
        products = white.T @ white
        groups = self.groups[left_out]
        blocks = products[:-1, :-1] * (groups[:, None] == groups)
        blocks.flat[:: len(blocks) + 1] *= 1 + 1e-12
        own = np.searchsorted(left_out, self.own)
        covariance = np.linalg.solve(blocks, np.eye(len(blocks))[:, own])
        unknown = covariance[own, np.arange(len(own))] - self.noise[self.own] / weights[self.own]
        variances = np.maximum(unknown, 0) + self.noise_nearby
        return HeldOut(self.near.rows[self.own], products[-1, :-1] @ covariance, variances)


def held_out(checks: list[CellCheck], radius: float) -> HeldOut:
    parts = [check.held_out(radius) for check in checks]
    return HeldOut(
        np.concatenate([part.rows for part in parts]),
        np.concatenate([part.errors for part in parts]),
        np.concatenate([part.variances for part in parts]),
    )


def choose_radius(surface: Surface, checks: list[CellCheck], rng: np.random.Generator) -> float:
    """The radius with the least mean relative error on held-out samples."""
    # The floor keeps outputs near zero from deciding alone. Outputs are in units of their SD.
    sizes = np.maximum(np.abs(surface.y + surface.output.centre / surface.output.spread), 1.0)
    rim = surface.z[np.argsort((surface.z**2).sum(axis=1))[-500:]]
    largest = float(np.sqrt(squared_distances(rim, rim).max()))
    # Any smaller radius is widened to the same supports.
    smallest = min(check.near.least_radius for check in checks)
    if largest <= smallest:
        return smallest

    def radius_at(steps: float) -> float:
        return max(largest / _RADIUS_STEP ** round(steps), smallest)

    def relative_error(steps: float) -> float:
        result = held_out(checks, radius_at(steps))
        return float(np.mean(np.abs(result.errors) / sizes[result.rows]))

    span = np.ceil(np.log(largest / smallest) / np.log(_RADIUS_STEP))
    return radius_at(equilibrium_minimum(relative_error, 0.0, span, rng))
