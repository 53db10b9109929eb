"""Figures as the manual prints them."""


def rounded(value: float) -> str:
    """Two digits: from one run to the next, the second already moves."""
    value = float(f"{value:.2g}")
    return f"{value:,.0f}" if value >= 10 else f"{value:#.2g}"


def duration(seconds: float) -> str:
    seconds = float(f"{seconds:.2g}")
    unit, scale = ("s", 1) if seconds >= 0.1 else ("ms", 1e3) if seconds >= 1e-3 else ("µs", 1e6)
    return f"{rounded(seconds * scale)} {unit}"


def size(n_bytes: int | None) -> str:
    if n_bytes is None:
        return ""
    megabytes = round(float(f"{n_bytes / 1e6:.2g}"))
    if megabytes >= 1000:
        return f"{rounded(megabytes / 1000)} GB"
    return f"{megabytes} MB" if megabytes else "under 1 MB"
