"""What ten times the samples cost. Each fit has a fresh process, so that its peak is its own."""

import re
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.models.targets import FUNCTIONS, sampled
from benchmarks.tables import table, verdict
from qarwatch.models import MovingKriging


def _fit(name: str, samples: int) -> tuple[float, float]:
    split = sampled(name, 0, samples)
    with threadpool_limits(1):
        began = time.process_time()
        MovingKriging().fit(split.x, split.y).predict(split.x[:1])
        seconds = time.process_time() - began
    peak_kb = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    return seconds, int(peak_kb) / 1024


def report() -> tuple[str, list[list[str]]]:
    rows, ratios, peaks = [], [], []
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for name in FUNCTIONS:
            (small, _), (large, peak) = pool.map(_fit, [name] * 2, [500, 5000])
            rows.append([name, *(f"{x:.1f}" for x in (small, large, large / small)), f"{peak:.0f}"])
            ratios.append(large / small)
            peaks.append(peak)
    goal = [
        "5,000 samples in at most 15 times the time of 500, under 1 GB",
        f"{max(ratios):.1f} times and {max(peaks):.0f} MB at worst",
        verdict(max(ratios) <= 15 and max(peaks) < 1024),
    ]
    return table(["Fit", "500 samples, s", "5,000, s", "Ratio", "Peak, MB"], rows), [goal]
