"""Forecasts of monthly defect counts or rates, with intervals and a track record."""

from .monthly import forecast_counts
from .result import Forecast, GreyResult, TrackRecord

__all__ = ["Forecast", "GreyResult", "TrackRecord", "forecast_counts"]
