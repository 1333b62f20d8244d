"""Keep compiled code within Linux's limit on a process's memory mappings.

XLA maps each compiled kernel by itself, thousands for one estimator, and crashes at the limit.
"""

import gc
import time
from pathlib import Path

_FULL = 0.6  # of the limit
_SECONDS_BETWEEN_LOOKS = 2.0  # too few to compile much
_last_look = time.monotonic()


def make_room() -> None:
    """Call this before work that may compile. It costs next to nothing in a loop."""
    global _last_look
    if time.monotonic() - _last_look > _SECONDS_BETWEEN_LOOKS:
        drop_compiled_code(above=_FULL)
        _last_look = time.monotonic()


def drop_compiled_code(above: float) -> None:
    """Clear JAX's caches if more than this share of the mappings is in use."""
    try:
        limit = int(Path("/proc/sys/vm/max_map_count").read_text())
        used = Path("/proc/self/maps").read_bytes().count(b"\n")
    except (OSError, ValueError):  # other systems have no such limit
        return
    if used > above * limit:
        import jax

        jax.clear_caches()
        gc.collect()
