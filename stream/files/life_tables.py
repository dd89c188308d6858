"""The factor and rate tables of calendar life, with units in rows or in columns."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .cells import Floats
from .columns import Columns, read_columns
from .profile import Profile

_UNIT = ("unit", "operating unit", "name")
_AGE = ("age", "hours", "time", "t")


class Matrix(NamedTuple):
    """A row for each unit, and a column for each factor or age."""

    units: list[str]
    labels: list[str]
    values: Floats

    def turned(self) -> "Matrix":
        return Matrix(self.labels, self.units, self.values.T)


def read_rates(path: Path, profile: Profile) -> tuple[Matrix, Floats]:
    """The rates in order of age, and the ages."""
    with read_columns(path, profile, (*_UNIT, *_AGE, "rate")) as table:
        rates = _long(table) or _wide(table)
        by_age = table.find(*_AGE) is next(iter(table.cells)) and not table.find("rate")
        if all(map(_age, rates.units)) and (by_age or not all(map(_age, rates.labels))):
            rates = rates.turned()
        if bad := [label for label in rates.labels if not _age(label)]:
            raise table.source.error(
                f"{bad[0]!r} is not an age; give the columns unit, age and rate, or a column "
                "for each age"
            )
        ages = np.array([float(_age(label)) for label in rates.labels])
        order = np.argsort(ages)
        labels = [rates.labels[at] for at in order]
        return Matrix(rates.units, labels, rates.values[:, order]), ages[order]


def read_factors(path: Path, profile: Profile, units: list[str]) -> Matrix:
    """`units` are those that have rates."""
    with read_columns(path, profile, (*_UNIT, "factor", *units)) as table:
        factors = _wide(table)
        if len(set(units) & set(factors.labels)) > len(set(units) & set(factors.units)):
            factors = factors.turned()
        if lacking := [unit for unit in units if unit not in factors.units]:
            raise table.source.error(f"the unit {lacking[0]} has rates but no factors")
        if np.isnan(factors.values).any():
            unit, label = np.argwhere(np.isnan(factors.values))[0]
            raise table.source.error(f"{factors.units[unit]} has no {factors.labels[label]}")
        return factors


def _age(label: str) -> str:
    found = re.fullmatch(r"\D*?(\d+(?:\.\d+)?)\D*", label)
    return found[1] if found else ""


def _wide(table: Columns) -> Matrix:
    first, *others = table.cells
    names, labels = table.texts(first), [column.name for column in others]
    if not others:
        raise table.source.error("the table needs a column of names and columns of numbers")
    for texts in (names, labels):
        if twice := [text for text in texts if texts.count(text) > 1]:
            raise table.source.error(f"{twice[0]!r} is there twice")
    return Matrix(names, labels, np.column_stack([table.numbers(column) for column in others]))


def _long(table: Columns) -> Matrix | None:
    unit, age, rate = table.find(*_UNIT), table.find(*_AGE), table.find("rate", "failure rate")
    if not (unit and age and rate):
        return None
    names, ages = table.texts(unit), [f"{age:.15g}" for age in table.numbers(age, large=True)]
    units, labels = list(dict.fromkeys(names)), list(dict.fromkeys(ages))
    values = np.full((len(units), len(labels)), np.nan)
    for line, name, label, value in zip(table.lines, names, ages, table.numbers(rate), strict=True):
        cell = units.index(name), labels.index(label)
        if not np.isnan(values[cell]):
            raise table.source.error(f"line {line}: {name} already has a rate at {label}")
        values[cell] = value
    return Matrix(units, labels, values)
