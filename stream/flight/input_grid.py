"""The recent model inputs of a recording: the first sample of each channel in each second."""

from functools import lru_cache

import msgspec
import numpy as np
from numpy.typing import NDArray

from ...schemas.channels import MODEL_INPUTS
from ...schemas.frames import FrameBlock
from .samples import Times

Grid = NDArray[np.float32]

_ROW_BYTES = 4 * len(MODEL_INPUTS)


class InputGrid(msgspec.Struct, omit_defaults=True):
    """A row for each second from `first_second`, a column for each of MODEL_INPUTS."""

    first_second: int = 0
    cells: bytes = b""

    def read(self, first: int, stop: int, frames: tuple[Times, FrameBlock] | None) -> Grid:
        """Seconds `first` to `stop`, from what is stored and from the frames now being read."""
        grid = np.empty((max(stop - first, 0), len(MODEL_INPUTS)), dtype=np.float32)
        grid.fill(np.nan)
        if frames:
            _fill(grid, first, *frames)
        begin = max(first, self.first_second)
        end = min(stop, self.first_second + len(self.cells) // _ROW_BYTES)
        if begin < end:
            stored = np.frombuffer(self.cells, dtype="<f4").reshape(-1, len(MODEL_INPUTS))
            earlier = stored[begin - self.first_second : end - self.first_second]
            np.copyto(grid[begin - first : end - first], earlier, where=np.isfinite(earlier))
        return grid

    def keep(self, since: int, times: Times, block: FrameBlock) -> None:
        if self.cells or len(_placement(block.channels)[0]):
            first, stop = since // 1000, int(times[-1]) // 1000 + 1
            self.cells = self.read(first, stop, (times, block)).astype("<f4").tobytes()
            self.first_second = first


def _fill(grid: Grid, first: int, times: Times, block: FrameBlock) -> None:
    rows, columns = _placement(block.channels)
    begin, end = times.searchsorted(first * 1000), times.searchsorted((first + len(grid)) * 1000)
    values, seconds = block.values[rows, begin:end], times[begin:end] // 1000
    if seconds.tolist() == list(range(first, first + len(grid))):
        # A row a second, as most decoders write.
        values[np.isinf(values)] = np.nan
        grid.T[columns] = values
        return
    # Backwards, because the last of several assignments to one cell is the one kept.
    values, seconds = values[:, ::-1], seconds[::-1] - first
    channel, frame = np.isfinite(values).nonzero()
    grid[seconds[frame], columns[channel]] = values[channel, frame]


@lru_cache(maxsize=256)
def _placement(channels: tuple[str, ...]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    rows = [row for row, channel in enumerate(channels) if channel in MODEL_INPUTS]
    columns = [MODEL_INPUTS.index(channels[row]) for row in rows]
    return np.array(rows, dtype=np.intp), np.array(columns, dtype=np.intp)
