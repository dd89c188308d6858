"""The equilibrium optimizer (Faramarzi et al., 2020) for one bounded variable."""

from collections.abc import Callable

import numpy as np

EXPLORATION = 2.0  # a1
EXPLOITATION = 1.0  # a2
GENERATION_PROBABILITY = 0.5
VOLUME = 1.0
POOL = 4


def equilibrium_minimum(
    cost: Callable[[float], float],
    low: float,
    high: float,
    rng: np.random.Generator,
    particles: int = 6,
    iterations: int = 8,
) -> float:
    """The point of [low, high] with the least cost found.

    Each particle moves toward one of the four best so far or their mean, by a random step that
    shrinks with time, and keeps its place if the new one is worse.
    """
    places = np.linspace(low, high, particles)
    costs = np.array([cost(place) for place in places])
    for iteration in range(iterations):
        best = places[np.argsort(costs, kind="stable")[:POOL]]
        target = rng.choice(np.append(best, best.mean()), particles)
        progress = iteration / iterations
        time = (1 - progress) ** (EXPLOITATION * progress)
        turnover = 1 - rng.random(particles)
        sign = np.sign(rng.random(particles) - 0.5)
        f = EXPLORATION * sign * (np.exp(-turnover * time) - 1)
        control = 0.5 * rng.random(particles) * (rng.random(particles) >= GENERATION_PROBABILITY)
        generation = control * (target - turnover * places) * f
        moved = target + (places - target) * f + generation / (turnover * VOLUME) * (1 - f)
        moved = np.clip(moved, low, high)
        moved_costs = np.array([cost(place) for place in moved])
        better = moved_costs < costs
        places, costs = np.where(better, moved, places), np.where(better, moved_costs, costs)
    return float(places[np.argmin(costs)])
