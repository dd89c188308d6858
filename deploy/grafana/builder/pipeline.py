"""Whether the workers are up, keeping pace and accepting their input."""

from grafana_foundation_sdk.builders.dashboard import Dashboard

from deploy.grafana.builder import styles
from deploy.grafana.builder.page import page
from deploy.grafana.builder.panels import Column, arrivals, graph, listing, number
from deploy.grafana.builder.queries import age, events, one, or_zero, select, total

_LAG = "qarwatch_consumer_lag_messages"
_YES = styles.Style(base="red", steps={1: "green"}, words={0: "no", 1: "yes"})
_BYTES = styles.Style("bytes")


def _rate(by: str, metric: str) -> str:
    """Only for counters that belong to a process, not to the state."""
    return f"sum by ({by}) (rate({select(metric)}[$__rate_interval]))"


def _headlines() -> list[object]:
    ready = select("qarwatch_worker_ready")
    whole = f"sgn(max({select('job:qarwatch_partitions:whole')}))"
    return [
        number(
            "Workers ready",
            "Those whose /readyz passes.",
            f"sum({ready}) or vector(0)",
            styles.Style(base="red", steps={1: "green"}),
        ),
        number("Broker reachable", "By any worker.", one("", "qarwatch_broker_reachable"), _YES),
        number(
            "Every partition owned",
            "Exactly once. While it is not, fleet totals and Prometheus's fleet alerts wait.",
            f"{whole} or vector(0)",
            _YES,
        ),
        number("Backlog", "Messages not yet processed and stored.", total("", _LAG)),
        number(
            "Dead letters",
            "In the chosen time. To read them: qarwatch dead-letters",
            or_zero(events("", "dead_letter")),
            styles.WARNINGS,
        ),
        number(
            "Since the last checkpoint",
            "Of the slowest worker. A second or two, plus the scrape interval, is normal.",
            f"time() - min({select('qarwatch_last_checkpoint_timestamp_seconds')})",
            styles.Style("s", 0, steps={120: "red"}),
        ),
    ]


def _flow() -> list[object]:
    batches = _rate("le", "qarwatch_batch_duration_seconds_bucket")
    return [
        graph(
            "Backlog", "Messages past the committed offsets.", {"{{topic}}": total("topic", _LAG)}
        ),
        graph(
            "Messages read a second",
            "One message can hold a whole block of frames.",
            {"{{topic}}": _rate("topic", "qarwatch_messages_consumed_total")},
            styles.Style("short"),
        ),
        graph(
            "Age of the newest frame",
            "By the recorder's clock, so it includes the wait for the download after landing.",
            {"{{fleet}}": age(select("qarwatch_newest_frame_timestamp_seconds"))},
            styles.AGE,
        ),
        arrivals(
            "Frames",
            "Duplicates are harmless. Refused frames are in the dead letters.",
            "{{outcome}}",
            events("outcome", "frame", over="$__interval"),
        ),
        arrivals(
            "Dead letters",
            "Refused messages, by the topic they came from and the cause.",
            "{{source}}: {{cause}}",
            events("source, cause", "dead_letter", over="$__interval"),
        ),
        graph(
            "Written to the dead-letter topic",
            "In all. It includes the rows that publish refused, which no worker sees.",
            {"Records": one("job", "qarwatch_dead_letter_records_total")},
        ),
        graph(
            "Time for one batch",
            "From fetch to acknowledged results. There is no figure while the input is silent.",
            {
                "Median": f"histogram_quantile(0.5, {batches})",
                "99th percentile": f"histogram_quantile(0.99, {batches})",
            },
            styles.Style("s"),
            width=24,
        ),
    ]


def _workers() -> list[object]:
    def each(metric: str) -> str:
        return one("instance", metric)

    uptime = f"time() - {each('process_start_time_seconds')}"
    return [
        listing(
            "Workers",
            "Counts are since each process started.",
            ["instance"],
            [
                Column("Partitions", each("qarwatch_worker_partitions")),
                Column("Ready", each("qarwatch_worker_ready"), _YES),
                Column("Up for", uptime, styles.Style("s", 1)),
                Column("Rebalances", each("qarwatch_rebalances_total")),
                Column("Forwarded", each("qarwatch_messages_forwarded_total")),
                Column("Expired", each("qarwatch_messages_expired_total"), styles.CRITICALS),
                Column("Rollbacks", each("qarwatch_state_rollbacks_total"), styles.CRITICALS),
                Column("Largest state", each("qarwatch_state_largest_bytes"), _BYTES),
            ],
        ).height(6),
        graph(
            "CPU",
            "A worker near 100% of one core needs a companion.",
            {"{{instance}}": _rate("instance", "process_cpu_seconds_total")},
            styles.Style("percentunit"),
            width=8,
        ),
        graph(
            "Memory",
            "Resident in each worker.",
            {"{{instance}}": each("process_resident_memory_bytes")},
            _BYTES,
            width=8,
        ),
        graph(
            "Stored state",
            "Held by each worker.",
            {"{{instance}}": f"sum by (instance) ({select('qarwatch_state_bytes')})"},
            _BYTES,
            width=8,
        ),
    ]


def dashboard() -> Dashboard:
    return page("pipeline", "Pipeline health", [], [*_headlines(), *_flow(), *_workers()], "3h")
