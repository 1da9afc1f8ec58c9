"""How many threads the checker may use."""

import os


def thread_count() -> int:
    """As many as the user lets BLAS have."""
    setting = os.environ.get("OMP_NUM_THREADS", "")
    return int(setting) if setting.isdecimal() and int(setting) > 0 else os.cpu_count() or 1
