"""The recent model inputs of a recording: the first sample of each channel in each second."""

from functools import lru_cache

import msgspec
import numpy as np
from numpy.typing import NDArray

from qarwatch.schemas.frames import MODEL_INPUTS, FrameBlock
from qarwatch.stream.processors.flaps.air import Times

Grid = NDArray[np.float32]


class InputGrid(msgspec.Struct, omit_defaults=True):
    """A row for each second from `first_second`, a column for each of MODEL_INPUTS."""

    first_second: int = 0
    cells: bytes = b""

    def read(self, first: int, stop: int, frames: tuple[Times, FrameBlock] | None) -> Grid:
        """Seconds `first` to `stop`, from what is stored and from the frames now being read."""
        grid = np.full((max(stop - first, 0), len(MODEL_INPUTS)), np.nan, dtype=np.float32)
        if frames:
            times, block = frames
            rows, columns = _placement(block.channels)
            begin, end = np.searchsorted(times, (first * 1000, stop * 1000))
            # Backwards, because the last of several assignments to one cell is the one kept.
            values = block.values[rows, begin:end][:, ::-1]
            seconds = times[begin:end][::-1] // 1000 - first
            channel, frame = np.nonzero(np.isfinite(values))
            grid[seconds[frame], columns[channel]] = values[channel, frame]
        stored = np.frombuffer(self.cells, dtype="<f4").reshape(-1, len(MODEL_INPUTS))
        begin, end = max(first, self.first_second), min(stop, self.first_second + len(stored))
        if begin < end:
            earlier = stored[begin - self.first_second : end - self.first_second]
            np.copyto(grid[begin - first : end - first], earlier, where=np.isfinite(earlier))
        return grid

    def keep(self, since: int, times: Times, block: FrameBlock) -> None:
        if self.cells or len(_placement(block.channels)[0]):
            first, stop = since // 1000, int(times[-1]) // 1000 + 1
            self.cells = self.read(first, stop, (times, block)).astype("<f4").tobytes()
            self.first_second = first


@lru_cache(maxsize=256)
def _placement(channels: tuple[str, ...]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    rows = [row for row, channel in enumerate(channels) if channel in MODEL_INPUTS]
    columns = [MODEL_INPUTS.index(channels[row]) for row in rows]
    return np.array(rows, dtype=np.intp), np.array(columns, dtype=np.intp)
