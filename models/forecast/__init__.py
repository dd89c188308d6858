"""Forecasts of monthly defect counts or rates, with intervals and a track record."""

from qarwatch.models.forecast.counts import forecast_counts
from qarwatch.models.forecast.result import Forecast, GreyResult, TrackRecord

__all__ = ["Forecast", "GreyResult", "TrackRecord", "forecast_counts"]
