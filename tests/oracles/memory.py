"""The resident memory of this process, as Linux counts it."""

import ctypes
import sys
from pathlib import Path

_RESET = Path("/proc/self/clear_refs")
MEASURABLE = sys.platform == "linux" and _RESET.exists()


def _status_bytes(field):
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(1024 * int(line.split()[1]) for line in lines if line.startswith(field))


def peak_bytes():
    return _status_bytes("VmHWM")


def reset_peak():
    """Start a new peak, and return the bytes resident now."""
    # Freed pages that glibc keeps would be reused without raising the peak.
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
    _RESET.write_text("5")
    return _status_bytes("VmRSS")
