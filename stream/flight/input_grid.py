"""The recent model inputs of a recording: the first sample of each channel in each second."""

from functools import lru_cache
from itertools import accumulate

import msgspec
import numpy as np
from numpy.typing import NDArray

from ...schemas.channels import MODEL_INPUTS
from ...schemas.frames import FrameBlock
from .samples import Interval, Times

Grid = NDArray[np.float32]

_ROW_BYTES = 4 * len(MODEL_INPUTS)


class InputGrid(msgspec.Struct, omit_defaults=True):
    """A row for each second from `first_second`, a column for each of MODEL_INPUTS."""

    first_second: int = 0
    cells: bytes = b""

    def read(self, spans: list[Interval], frames: tuple[Times, FrameBlock] | None) -> Grid:
        """The seconds of each span in turn, from what is stored and the frames now being read.

        A span is its first second and the one after its last.
        """
        *starts, length = accumulate((max(stop - first, 0) for first, stop in spans), initial=0)
        grid = np.empty((length, len(MODEL_INPUTS)), dtype=np.float32)
        grid.fill(np.nan)
        if frames:
            _fill(grid, spans, starts, *frames)
        stored_until = self.first_second + len(self.cells) // _ROW_BYTES
        for (first, stop), row in zip(spans, starts, strict=True):
            begin, end = max(first, self.first_second), min(stop, stored_until)
            if begin < end:
                stored = np.frombuffer(self.cells, dtype="<f4").reshape(-1, len(MODEL_INPUTS))
                earlier = stored[begin - self.first_second : end - self.first_second]
                rows = grid[row + begin - first : row + end - first]
                np.copyto(rows, earlier, where=np.isfinite(earlier))
        return grid

    def keep(self, since: int, times: Times, block: FrameBlock) -> None:
        if self.cells or len(_placement(block.channels)[0]):
            first, stop = since // 1000, int(times[-1]) // 1000 + 1
            self.cells = self.read([(first, stop)], (times, block)).astype("<f4").tobytes()
            self.first_second = first


def _fill(
    grid: Grid, spans: list[Interval], starts: list[int], times: Times, block: FrameBlock
) -> None:
    """`starts` has the row of the grid at which each span begins."""
    rows, columns = _placement(block.channels)
    pieces, places = [], []
    for (first, stop), row in zip(spans, starts, strict=True):
        frames = slice(times.searchsorted(first * 1000), times.searchsorted(stop * 1000))
        pieces.append(block.values[:, frames])
        places.append(times[frames] - (first - row) * 1000)
    values, targets = np.concatenate(pieces, axis=1)[rows], np.concatenate(places) // 1000
    if not len(targets):
        return
    top = targets.item(0)
    if targets.tolist() == list(range(top, top + len(targets))):
        # A row a second, as most decoders write.
        values[np.isinf(values)] = np.nan
        grid.T[columns, top : top + len(targets)] = values
        return
    # Backwards, because the last of several assignments to one cell is the one kept.
    values, targets = values[:, ::-1], targets[::-1]
    channel, frame = np.isfinite(values).nonzero()
    grid[targets[frame], columns[channel]] = values[channel, frame]


@lru_cache(maxsize=256)
def _placement(channels: tuple[str, ...]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    rows = [row for row, channel in enumerate(channels) if channel in MODEL_INPUTS]
    columns = [MODEL_INPUTS.index(channels[row]) for row in rows]
    return np.array(rows, dtype=np.intp), np.array(columns, dtype=np.intp)
