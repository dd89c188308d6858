"""The faults. Each scenario leaves the rest of the input to `Trial.finish`."""

import shutil
import signal
import time

from kafka.admin import ConfigResource, ConfigResourceType

from benchmarks.chaos.saboteur import CRASH_POINTS
from benchmarks.chaos.trial import Trial
from deploy.kafka.site import WorkerProcess, wait_for
from qarwatch.schemas.messages import Topic
from qarwatch.stream.kafka.client.cluster import Cluster
from qarwatch.stream.kafka.client.layout import KAFKA_DEFAULT_MESSAGE_BYTES

_POINT_PATIENCE_S = 6.0


def no_fault(trial: Trial) -> None:
    pass


def kills(trial: Trial, count: int = 30, share: float = 0.95) -> None:
    """From inside at each step of the commit order in turn, and from outside at random."""
    points = [*CRASH_POINTS, None, None, None]
    for number in range(count):
        point = points[number % len(points)]
        trial.publish(share / count)
        skip = 0 if point == "after a settle marker" else trial.chance.randrange(2)
        worker = trial.start(die_at=point, skip=skip)
        trial.let_work(worker, _POINT_PATIENCE_S if point else None)
        aimed = point and worker.process.poll() == -signal.SIGKILL
        if not aimed:
            worker.check_alive()
        worker.kill()
        trial.faults[f"kill -9 {point if aimed else 'at random'}"] += 1


def restarts(trial: Trial, count: int = 30, share: float = 0.95) -> None:
    for _ in range(count):
        trial.publish(share / count)
        worker = trial.start()
        trial.let_work(worker)
        trial.stop(worker)


def one_to_three_and_back(trial: Trial) -> None:
    workers = []
    for number in range(3):
        trial.publish(0.2)
        workers.append(trial.start(f"state-{number}"))
        trial.let_work(workers[-1])
        trial.faults["worker joined"] += 1
    for worker in workers[:2]:
        trial.publish(0.15)
        trial.let_work(worker)
        trial.stop(worker)


def frozen_worker(trial: Trial) -> None:
    """It wakes, with changes unsaved, after another has taken its partitions and moved on."""
    sleeper, other = trial.start("sleeper"), trial.start("other")

    def owned(worker: WorkerProcess) -> float:
        return worker.metrics().get("qarwatch_worker_partitions", 0)

    wait_for(lambda: owned(sleeper) and owned(other), "both workers to have partitions")
    trial.publish(0.4)
    sleeper.process.send_signal(signal.SIGSTOP)
    trial.faults["SIGSTOP past the session timeout"] += 1
    wait_for(lambda: owned(other) == trial.site.settings.kafka.partitions, "the take-over")
    trial.publish(0.3)
    time.sleep(3)
    sleeper.process.send_signal(signal.SIGCONT)
    wait_for(lambda: owned(sleeper) and owned(other), "the sleeper to rejoin")
    trial.stop(other)


def deleted_state(trial: Trial, breach: str | None = None) -> None:
    worker = trial.start()
    trial.publish(0.5)
    trial.let_work(worker, 2.5)
    trial.stop(worker)
    shutil.rmtree(trial.site.folder / "state")
    trial.faults["state folder deleted"] += 1
    trial.start(breach=breach)


def refused_send(trial: Trial) -> None:
    """The broker really refuses: its limit for results drops below their size."""

    def limit(size: int) -> None:
        with Cluster(trial.site.settings) as cluster:
            name, config = cluster.prefix + Topic.FLAP_WINDOWS, {"max.message.bytes": str(size)}
            cluster.admin.alter_configs([ConfigResource(ConfigResourceType.TOPIC, name, config)])

    worker = trial.start()
    trial.publish(0.3)
    trial.let_work(worker)
    limit(200)
    trial.publish(0.3)
    wait_for(lambda: not worker.alive, "the worker to stop rather than lose a result")
    if worker.process.poll() != 1 or "MessageSizeTooLarge" not in worker.log.read_text():
        worker.check_alive()
    trial.faults["send refused"] += 1
    limit(KAFKA_DEFAULT_MESSAGE_BYTES)


def broker_outages(trial: Trial) -> None:
    """It stops the broker, so it must have one to itself."""
    trial.publish(0.3)
    trial.broker.stop()
    worker = trial.start()
    _expect_unready(worker)
    trial.faults["broker away at start-up"] += 1
    trial.broker.start()
    worker.wait_until_ready()
    trial.publish(0.5)
    trial.broker.stop(kill=True)
    _expect_unready(worker)
    trial.faults["broker killed and restarted"] += 1
    trial.broker.start()
    worker.wait_until_ready()


def reordered_commit(trial: Trial, breach: str) -> None:
    trial.publish(0.6)
    trial.start(breach=breach, die_at="before outputs", skip=2).wait(180)
    trial.faults["kill -9 before outputs"] += 1


def _expect_unready(worker: WorkerProcess) -> None:
    wait_for(lambda: worker.get("/readyz") == (503, "the broker is away\n"), "/readyz to fail", 60)
