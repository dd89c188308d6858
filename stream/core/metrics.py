"""Prometheus metrics, declared beside the state they describe and collected from it."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.metrics_core import Metric as Family
from prometheus_client.registry import Collector

MAX_SERIES_PER_METRIC = 20_000


@dataclass(frozen=True)
class Metric:
    """A counter if its name ends in `_total`, otherwise a gauge."""

    name: str
    help: str
    labels: tuple[str, ...] = ()

    def sample(self, value: float, *label_values: str) -> "Sample":
        return Sample(self, label_values, value)


class Sample(NamedTuple):
    metric: Metric
    label_values: tuple[str, ...]
    value: float


SERIES_OMITTED = Metric(
    "qarwatch_series_omitted", "Series left out because a metric has too many.", ("metric",)
)


class SampleCollector(Collector):
    """Exposes whatever `source` yields. Samples with equal labels are added up."""

    def __init__(self, source: Callable[[], Iterable[Sample]]) -> None:
        self._source = source

    def collect(self) -> Iterator[Family]:
        series: dict[Metric, dict[tuple[str, ...], float]] = defaultdict(lambda: defaultdict(float))
        for metric, label_values, value in self._source():
            series[metric][label_values] += value
        for metric, values in list(series.items()):
            if len(values) > MAX_SERIES_PER_METRIC:
                series[SERIES_OMITTED][(metric.name,)] = len(values) - MAX_SERIES_PER_METRIC
        for metric in sorted(series, key=lambda metric: metric.name):
            kind = CounterMetricFamily if metric.name.endswith("_total") else GaugeMetricFamily
            family = kind(metric.name, metric.help, labels=metric.labels)
            for label_values, value in sorted(series[metric].items())[:MAX_SERIES_PER_METRIC]:
                family.add_metric(label_values, value)
            yield family
