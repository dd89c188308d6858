"""Puts the sub-models of a decomposed response together again."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from qarwatch.models.cimk.kernel import Array
from qarwatch.models.cimk.surface import Surface

# An output's column, or (operation, branch, branch, ...).
Tree: TypeAlias = int | tuple[Any, ...]

_OPERATIONS: dict[str, Callable[..., Array]] = {
    "spread": np.ptp,
    "max": np.max,
    "min": np.min,
    "sum": np.sum,
    "mean": np.mean,
}


def coordinate(tree: Tree, outputs: Array) -> Array:
    """The value of `tree` for each row. ("spread", 0, 1) is |left - right|."""
    if isinstance(tree, int | np.integer):
        if not 0 <= tree < outputs.shape[1]:
            raise ValueError(f"the tree names output {tree}, but there are {outputs.shape[1]}")
        return outputs[:, tree]
    if not isinstance(tree, tuple | list) or len(tree) < 2:
        raise ValueError(f"a tree is an output's number or (operation, branches...), not {tree!r}")
    operation, *branches = tree
    if not isinstance(operation, str) or operation not in _OPERATIONS:
        raise ValueError(f"unknown operation {operation!r}: use one of {', '.join(_OPERATIONS)}")
    return _OPERATIONS[operation]([coordinate(branch, outputs) for branch in branches], axis=0)


@dataclass(frozen=True)
class Assembly:
    """A surface for each output and, for a pair that moves together, one for their difference.

    Two flaps travel tens of degrees and differ by tenths of one. Subtracting two separate fits
    would leave mostly their errors, so the pair is shifted to agree with the third surface.
    """

    parts: tuple[Surface, ...]
    difference: Surface | None = None

    def predict(self, queries: Array) -> Array:
        outputs = np.column_stack([part.predict(queries) for part in self.parts])
        if self.difference is None:
            return outputs
        halves = np.outer(self.difference.predict(queries), [0.5, -0.5])
        return np.asarray(outputs.mean(axis=1, keepdims=True) + halves)

    def predict_difference(self, queries: Array) -> Array:
        """First output minus second."""
        if self.difference is None:
            return self.parts[0].predict(queries) - self.parts[1].predict(queries)
        return self.difference.predict(queries)
