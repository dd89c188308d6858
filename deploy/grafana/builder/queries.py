"""The ways to read a metric that stay right when partitions move between workers."""

JOB = 'job="$job"'
# Zero only while every partition is in sight. Otherwise the count is unknown, not zero.
_KNOWN_ZERO = f"0 * max(job:qarwatch_partitions:whole{{{JOB}}})"


def select(metric: str, *matchers: str) -> str:
    return f"{metric}{{{', '.join((JOB, *matchers))}}}"


def one(by: str, metric: str, *matchers: str) -> str:
    """For a series that one key owns. Two workers can show it for a moment, so never a sum."""
    return f"max by ({by}) ({select(metric, *matchers)})"


def total(by: str, recorded: str, *matchers: str) -> str:
    """For a series that the recording rules have added up over the workers."""
    return f"sum by ({by}) ({select(f'job:{recorded}:sum', *matchers)})"


def events(by: str, event: str, *matchers: str, over: str = "$__range") -> str:
    """How many came to be known in a span of time."""
    new = select("job:qarwatch_events:new", f'event="{event}"', *matchers)
    return f"sum by ({by}) (sum_over_time({new}[{over}]))"


def or_zero(count: str) -> str:
    return f"{count} or {_KNOWN_ZERO}"


def age(timestamps: str) -> str:
    """Of the newest, leaving out times in the future: those are a recorder's mistake."""
    return f"time() - max by (fleet) ({timestamps} < time() + 86400)"
