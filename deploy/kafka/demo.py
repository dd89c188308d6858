"""The demo's simulated fleet through a real broker and worker: python -m deploy.kafka.demo"""

import subprocess
import sys
import tempfile
from pathlib import Path

from deploy.kafka.broker import Broker, LaunchError, unwind_on_sigterm
from deploy.kafka.site import Site
from qarwatch.stream.simulator.showcase import write_demo_input
from qarwatch.stream.terminal import stderr


def demo(address: str, folder: Path) -> None:
    stderr.print("Simulating a fleet with a few developing faults")
    files = write_demo_input(folder / "input")
    with Site(address, folder / "site") as site:

        def qarwatch(*words: object) -> None:
            arguments = [*map(str, words), "--config", str(site.config)]
            stderr.print(f"\n$ qarwatch {words[0]}", style="bold")
            subprocess.run([sys.executable, "-m", "qarwatch.stream", *arguments], check=True)

        site.configure(files.settings.read_text(encoding="utf-8"))
        qarwatch("topics")
        qarwatch(
            *("publish", "--frames", files.frames, "--defects", files.defects),
            *("--utilisation", files.utilisation, "--measurements", files.measurements),
        )
        stderr.print("\n$ qarwatch worker", style="bold")
        worker = site.start_worker()
        with stderr.status(f"Processing; the metrics are at {worker.url}/metrics"):
            site.wait_until_idle()
        qarwatch("watch", "--no-follow")
        worker.stop()
    stderr.print("\nThese alerts are advisory, and come from simulated data.")


def main() -> None:
    unwind_on_sigterm()
    stderr.print("Starting Apache Kafka")
    try:
        with (
            tempfile.TemporaryDirectory(prefix="qarwatch-demo-") as scratch,
            Broker(Path(scratch) / "kafka") as broker,
        ):
            demo(broker.address, Path(scratch))
    except KeyboardInterrupt:
        sys.exit(130)
    except (LaunchError, subprocess.CalledProcessError) as error:
        sys.exit(str(error))
    stderr.print("The broker and the worker have stopped, and their files are gone.")


if __name__ == "__main__":
    main()
