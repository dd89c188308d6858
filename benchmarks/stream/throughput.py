"""Measures any consumer from outside, by the offsets that it commits."""

import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

import psutil

from benchmarks.stream.load import FrameCounts
from deploy.kafka.site import ROOT, Process, Site
from qarwatch.schemas.messages import Topic
from qarwatch.stream.kafka.client.cluster import Cluster
from qarwatch.stream.kafka.client.connection import BrokerAway

WORKER = "workers"


class Speed(NamedTuple):
    frames: int
    per_second: float
    cpu_us: float
    peak_mb: float
    halfway_mb: float


class _Commit(NamedTuple):
    frames: int
    time: float
    cpu: float
    peak_mb: float


@contextmanager
def running(name: str, site: Site, quix_python: str = sys.executable) -> Iterator[Process]:
    """Our worker, or one of the peers."""
    if name == WORKER:
        worker = site.start_worker(wait=False)
        try:
            yield worker.process
        finally:
            worker.kill()
        return
    command = [quix_python if name == "quix" else sys.executable, "-m", "benchmarks.stream.peers"]
    arguments = [name, site.settings.broker, site.settings.topic_prefix, str(site.folder / name)]
    with subprocess.Popen([*command, *arguments], cwd=ROOT, stdout=sys.stderr) as peer:
        try:
            yield peer
        finally:
            peer.kill()


def measure(name: str, process: Process, site: Site, counts: FrameCounts, limit_s: float) -> Speed:
    """From one commit to a later one, which leaves out start-up and counts only durable work."""
    total = sum(before[-1] for before in counts.values())
    usage, commits, peak_mb = psutil.Process(process.pid), list[_Commit](), 0.0
    give_up = time.monotonic() + limit_s + 180
    with Cluster(site.settings) as cluster:
        while not commits or (
            commits[-1].frames < total
            and (len(commits) < 3 or commits[-1].time - commits[0].time < limit_s)
        ):
            if process.poll() is not None or time.monotonic() > give_up:
                raise RuntimeError(f"{name} stopped or made no progress")
            time.sleep(0.03)
            peak_mb = max(peak_mb, usage.memory_info().rss / 1e6)
            with suppress(BrokerAway):
                offsets = cluster.committed(cluster.prefix + name)
                frames = sum(counts[p][max(offsets.get((Topic.FRAMES, p), 0), 0)] for p in counts)
                if frames > (commits[-1].frames if commits else 0):
                    cpu = sum(usage.cpu_times()[:2])
                    commits.append(_Commit(frames, time.monotonic(), cpu, peak_mb))
    if len(commits) > 2 and commits[-1].frames == total:
        # The last commit comes after a wait for input that is not there.
        commits.pop()
    if len(commits) < 2:
        raise RuntimeError(f"{name} finished within one commit: the backlog is too small")
    first, last = commits[0], commits[-1]
    frames = last.frames - first.frames
    return Speed(
        frames,
        frames / (last.time - first.time),
        1e6 * (last.cpu - first.cpu) / frames,
        peak_mb,
        next(commit.peak_mb for commit in commits if 2 * commit.frames >= last.frames),
    )
