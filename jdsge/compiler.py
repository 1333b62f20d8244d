"""Settings that shorten XLA's compilation."""

import contextlib
import importlib.metadata
import os
from pathlib import Path

# It halves compilation at no cost in speed. Later versions of XLA refuse the option.
QUICK_OPTIONS = (
    {"xla_cpu_use_fusion_emitters": False}
    if importlib.metadata.version("jaxlib").startswith("0.9.")
    else {}
)


def prefer_quick_compiles() -> None:
    """Use those options throughout a process that jdsge owns. Call it before JAX is imported."""
    os.environ.setdefault(
        "TF_CPP_MIN_LOG_LEVEL", "2"
    )  # or each hit of the disk cache logs a warning
    flags = os.environ.get("XLA_FLAGS", "")
    added = [
        f"--{name}={str(value).lower()}"
        for name, value in QUICK_OPTIONS.items()
        if name not in flags
    ]
    os.environ["XLA_FLAGS"] = " ".join([flags, *added]).strip()


def use_disk_cache() -> None:
    """Keep compiled code under XDG_CACHE_HOME, unless the user has set JAX's cache, or it is read-only."""
    import jax

    if jax.config.values["jax_compilation_cache_dir"]:
        return
    with contextlib.suppress(OSError, RuntimeError):
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "jdsge")
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            jax.config.update("jax_compilation_cache_dir", str(folder))
            jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.03)
