"""Strict numerics and quick compilation for every test."""

import contextlib
import os

import pytest

from jdsge.arrays.cache import quieten_compiler
from jdsge.arrays.mappings import drop_compiled_code

quieten_compiler()

import chex  # noqa: E402
import jax  # noqa: E402

jax.config.update("jax_numpy_rank_promotion", "raise")
# The tests' time is compilation, not arithmetic.
jax.config.update("jax_disable_most_optimizations", True)


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Let this run's workers share compiled code, and keep out of the user's own cache."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "cache"
    jax.config.update("jax_compilation_cache_dir", str(folder / "jdsge"))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(folder))
        yield


@pytest.fixture(autouse=True)
def room_to_compile():
    """Between tests, so that none that counts compilations has its caches cleared halfway."""
    drop_compiled_code(above=0.4)


@pytest.fixture
def traces(monkeypatch):
    """`with traces(owner, "name", n):` lets JAX trace that function, inside a staged one, n times."""

    @contextlib.contextmanager
    def at_most(owner, name, times):
        function = getattr(owner, name)
        chex.clear_trace_counter()
        with monkeypatch.context() as patch:
            counted = chex.assert_max_traces(lambda *given: function(*given), n=times)
            patch.setattr(owner, name, counted)
            yield

    return at_most


@pytest.fixture
def compilations():
    """A list that gains the name of each function that XLA compiles, or fetches from its cache."""
    names = []

    def note(event, seconds, fun_name="", **_):
        if event.endswith("backend_compile_duration"):
            names.append(fun_name)

    jax.monitoring.register_event_duration_secs_listener(note)
    yield names
    jax.monitoring.unregister_event_duration_listener(note)


@pytest.fixture
def always_compiled(monkeypatch):
    monkeypatch.setenv("JDSGE_COMPILE", "always")


@pytest.fixture
def short_vectors_stay_vectors(monkeypatch):
    """So that small, quick models can test the equations that stay a JAX function."""
    monkeypatch.setattr("jdsge.graph.from_jax._MOST_BEYOND", 0)
