"""One fault run: its topics, its workers and the input that it has yet to publish."""

import random
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

from benchmarks.chaos.forks import forked
from benchmarks.chaos.saboteur import sabotage
from deploy.kafka.broker import Broker
from deploy.kafka.site import Site, WorkerProcess, wait_for
from qarwatch.schemas.messages import Message


class Trial:
    def __init__(self, broker: Broker, site: Site, messages: list[Message], seed: int) -> None:
        self.broker = broker
        self.site = site
        self.chance = random.Random(seed)
        # What was really injected.
        self.faults: Counter[str] = Counter()
        self._messages = messages
        self._published = 0

    def publish(self, share: float) -> None:
        """The next share of all the input."""
        end = self._published + round(share * len(self._messages))
        self.site.publish(self._messages[self._published : end])
        self._published = end

    def start(self, state: str = "state", **plan: Any) -> WorkerProcess:
        """`plan` is for `sabotage`."""
        return self.site.start_worker(state, launch=forked(partial(sabotage, **plan)), wait=False)

    def let_work(self, worker: WorkerProcess, seconds: float | None = None) -> None:
        """Until a random moment after it is ready, or until it dies."""
        wait_for(lambda: not worker.alive or worker.get("/readyz")[0] == 200, "a worker to start")
        end = time.monotonic() + (self.chance.uniform(0.05, 0.9) if seconds is None else seconds)
        wait_for(lambda: not worker.alive or time.monotonic() > end, "a moment")

    def stop(self, worker: WorkerProcess) -> None:
        worker.check_alive()
        if status := worker.stop():
            raise RuntimeError(f"SIGTERM gave status {status}:\n{worker.log.read_text()[-3000:]}")
        self.faults["SIGTERM"] += 1

    def finish(self) -> None:
        self.publish(1)
        if not any(worker.alive for worker in self.site.workers):
            self.start()
        self.site.wait_until_idle()


Scenario = Callable[[Trial], None]
