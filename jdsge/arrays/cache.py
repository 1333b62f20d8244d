"""The command line's settings for XLA's compiler. All are documented options of JAX."""

import contextlib
import os
import re
from pathlib import Path
from typing import Any

# JAX's warning, which it gives before it compiles the function again.
UNREADABLE_ENTRY = r"Error reading persistent compilation cache entry for '([\w.-]+)'"


def quieten_compiler() -> None:
    """Keep each hit of the disk cache from logging a false error. Call it before JAX is imported.

    On some processors XLA takes its own tuning flags for features that the machine lacks. Real
    failures still come as exceptions.
    """
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")


def use_disk_cache(jax: Any) -> None:
    """Keep compiled code under XDG_CACHE_HOME, unless the user has set JAX's cache, or it is read-only."""
    if jax.config.values["jax_compilation_cache_dir"]:
        return
    with contextlib.suppress(OSError, RuntimeError):
        folder = _cache_folder()
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            jax.config.update("jax_compilation_cache_dir", str(folder))
            jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.03)


def discard_unreadable(warning: str) -> bool:
    """If this warns of a damaged entry in jdsge's cache, delete it: JAX never overwrites one."""
    if not (damaged := re.match(UNREADABLE_ENTRY, warning)):
        return False
    import jax

    try:
        if jax.config.values["jax_compilation_cache_dir"] != str(_cache_folder()):
            return False
        for entry in _cache_folder().glob(f"{damaged[1]}-*"):
            entry.unlink(missing_ok=True)
    except (OSError, RuntimeError):
        return False
    return True


def _cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "jdsge")
