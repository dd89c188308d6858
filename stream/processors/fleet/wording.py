"""How figures and dates read in a summary."""

from qarwatch.schemas.times import iso


def figure(value: float) -> str:
    """Three significant digits, and no exponent for a large value."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def day(seconds: float) -> str:
    return iso(seconds)[:10]
