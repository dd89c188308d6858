"""What each fleet's flap model is sensitive to, and how much of the flying it could score."""

from collections import Counter, defaultdict
from typing import Any, NamedTuple

from .attention import Agenda
from .movements import Aircraft, Score
from .standing import Results

_LEAST_RELIABLE = 6


class Model(NamedTuple):
    fleet: str
    score: Score
    largest: float
    outcomes: Counter[str]
    least_reliable: list[tuple[float, str]]


def view(results: Results, agenda: Agenda) -> dict[str, Any]:
    """Each aircraft is listed under the model that scored it last."""
    users: dict[tuple[str, str], list[tuple[Aircraft, Score]]] = defaultdict(list)
    for aircraft in results.aircraft:
        if aircraft.score:
            users[aircraft.fleet, aircraft.score.name].append((aircraft, aircraft.score))
    return {"models": [_model(fleet, members) for (fleet, _), members in users.items()]}


def _model(fleet: str, members: list[tuple[Aircraft, Score]]) -> Model:
    _, newest = max(members, key=lambda m: (bool(m[1].sensitivities), m[0].flights[-1, 0]))
    outcomes = sum((aircraft.outcomes for aircraft, _ in members), Counter[str]())
    reliabilities = sorted(
        (score.rolling_reliability, aircraft.tail)
        for aircraft, score in members
        if score.rolling_reliability is not None
    )
    largest = max(map(abs, newest.sensitivities.values()), default=0.0) or 1.0
    return Model(fleet, newest, largest, outcomes, reliabilities[:_LEAST_RELIABLE])
