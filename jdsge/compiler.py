"""Settings that shorten XLA's compilation, for a process that jdsge owns: its command line."""

import contextlib
import importlib.metadata
import os
from pathlib import Path


def prefer_quick_compiles() -> None:
    """Call before JAX is imported. It halves compilation, and costs no speed afterwards."""
    os.environ.setdefault(
        "TF_CPP_MIN_LOG_LEVEL", "2"
    )  # or each hit of the disk cache logs a warning
    flag = "--xla_cpu_use_fusion_emitters"
    # Later versions no longer have the flag, and stop at any that they do not know.
    if importlib.metadata.version("jaxlib").startswith("0.9.") and flag not in os.environ.get(
        "XLA_FLAGS", ""
    ):
        os.environ["XLA_FLAGS"] = f"{os.environ.get('XLA_FLAGS', '')} {flag}=false".strip()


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
