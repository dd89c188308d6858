"""Collaborative intelligent moving Kriging (CIMK), and reliability by Monte Carlo."""

from qarwatch.models.cimk.estimators import CIMK, MovingKriging

__all__ = ["CIMK", "MovingKriging"]
