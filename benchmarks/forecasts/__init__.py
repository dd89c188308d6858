"""Forecasts and alert levels against their peers."""
