"""CPU time of one forecast a month ahead, the contenders taking turns on each series."""

import time

import numpy as np
from statsforecast.models import AutoETS

from benchmarks.forecasts.accuracy import REFERENCE, histories
from benchmarks.forecasts.series import Series
from benchmarks.tables import table, verdict
from qarwatch.models.forecast import forecast_counts


def _whole_record(past: np.ndarray) -> object:
    result = forecast_counts(past)
    return result.gm11, result.track_record


CONTENDERS = {
    "auto, with its interval": forecast_counts,
    "auto, also reading GM(1,1) and the track record": _whole_record,
    f"{REFERENCE}, no interval": lambda past: AutoETS().forecast(past, 1),
}


def report(samples: Series) -> str:
    pasts = [histories(counts) for counts in samples.values()]
    for run in CONTENDERS.values():
        run(pasts[0][0])
    seconds = np.zeros(len(CONTENDERS))
    for series in pasts:
        for index, run in enumerate(CONTENDERS.values()):
            start = time.process_time()
            for past in series:
                run(past)
            seconds[index] += time.process_time() - start
    calls = sum(map(len, pasts))
    rows = [
        [name, f"{1000 * spent / calls:.2f}", f"{spent / seconds[-1]:.3f}", ""]
        for name, spent in zip(CONTENDERS, seconds, strict=True)
    ]
    rows[0][-1] = verdict(seconds[0] <= seconds[-1] / 10)
    return table(["One forecast", "CPU ms", "Over AutoETS", "At most 0.1"], rows)
