"""The CPU time of a half-hour flight with every detector on, beside an earlier commit's.

python -m benchmarks.flaps.cost [COMMIT]
"""

import io
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from statistics import median

import msgspec

from benchmarks.tables import table, verdict
from qarwatch.stream.simulator import FleetSpec, flights, frame_messages
from qarwatch.stream.simulator.operator_settings import placard_kt

ROOT = Path(__file__).resolve().parents[2]
SPEC = FleetSpec(tails=10, flights=30, airborne_s=1800)
_ROUNDS = 5
_RULE = {"name": "Bank", "when": [{"channel": "roll", "absolute": True, "above": 45}]}
# Run in a process of its own for each version, on the same bytes.
_TIMED = """
import sys, time, msgspec
sys.path.insert(0, sys.argv[1])
from qarwatch.stream.settings import settings_from
try:
    from qarwatch.stream.pipeline import LocalRunner, Message, Topic
except ImportError:
    from qarwatch.stream.runner import LocalRunner, Message
    from qarwatch.schemas.topics import Topic
settings, values = msgspec.msgpack.decode(sys.stdin.buffer.read())
runner, began = LocalRunner(settings_from(settings)), time.process_time()
for value in values:
    runner.feed(Message(Topic.FRAMES, "", value, ""))
runner.settle()
print(time.process_time() - began)
"""


def unpack(commit: str, folder: Path) -> None:
    """As ordinary packages, so that nothing is taken from the installed ones."""
    command = ["git", "archive", "--prefix=qarwatch/", commit, "schemas", "models", "stream"]
    archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    (folder / "qarwatch" / "__init__.py").touch()


def milliseconds(path: str, settings: dict, values: list[bytes]) -> float:
    given = msgspec.msgpack.encode((settings, values))
    done = subprocess.run([sys.executable, "-c", _TIMED, path], input=given, capture_output=True)
    if done.returncode:
        sys.exit(done.stderr.decode())
    return 1000 * float(done.stdout) / (SPEC.tails * SPEC.flights)


def main(commit: str = "7ade85b") -> None:
    blocks = [block for block, _ in flights(SPEC)]
    detectors = {
        "flap_overspeed": {"placard_kt": placard_kt(SPEC)},
        "exceedance": {"rules": [_RULE]},
    }
    rows = []
    with tempfile.TemporaryDirectory() as earlier:
        unpack(commit, Path(earlier))
        for name, size in (("One block a flight", 4096), ("Blocks of 1,024 frames", 1024)):
            values = [message.value for block in blocks for message in frame_messages(block, size)]
            rounds = [
                (
                    milliseconds("", {"detectors": detectors}, values),
                    milliseconds(earlier, {}, values),
                )
                for _ in range(_ROUNDS)
            ]
            ratio = median(now / then for now, then in rounds)
            times = (f"{median(column):.1f}" for column in zip(*rounds, strict=True))
            rows.append([name, *times, f"{ratio:.2f}", verdict(ratio <= 0.5)])
    print(table(["Simulated flights", "ms", f"ms at {commit}", "Ratio", "At most 0.5"], rows))


if __name__ == "__main__":
    main(*sys.argv[1:])
