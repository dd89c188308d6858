"""Collaborative intelligent moving Kriging (CIMK), and reliability by Monte Carlo."""

from .estimators import CIMK, MovingKriging

__all__ = ["CIMK", "MovingKriging"]
