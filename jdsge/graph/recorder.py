"""Turn a jaxpr into a `Recording`, with its custom derivative rules traced at once."""

import collections
import functools
import os
import weakref
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, Literal

from jdsge.graph.digest import Digest, digest
from jdsge.graph.recording import (
    JITS,
    Body,
    Builtin,
    Custom,
    Form,
    Recording,
    Source,
    Step,
    is_inexact,
    map_settings,
)

_CALLS = (*JITS, "closed_call")  # their bodies are inlined, unless they are jdsge's
_IS_REVERSE = {"custom_jvp_call": False, "custom_vjp_call": True, "call_hi_primitive": False}
_JAX, _JDSGE = (
    f"{path}{os.sep}" for path in (Path(jax.__file__).parent, Path(__file__).parents[1])
)
_OWN_BODIES: weakref.WeakKeyDictionary[Any, dict[int, Body]] = weakref.WeakKeyDictionary()


class Recorder:
    """Call `record`, and then `record_rules`, which goes to derivatives of this `order`."""

    def __init__(self, order: int) -> None:
        self._order = order
        self.met_users_code = False  # in a jit or a loop, whose trace JAX may have had in store
        self._customs: dict[Any, Custom] = {}  # by body, so that a jitted one is traced once
        self._waiting: list[tuple[Custom, Any]] = []

    def record(self, jaxpr: Any) -> Recording:
        forms = [_form(each) for each in _bare(jaxpr).invars]
        arguments, steps = len(forms), list[Step]()
        outputs = self._inline(jaxpr, range(arguments), forms, steps)
        return Recording(arguments, tuple(forms), tuple(steps), tuple(outputs))

    def record_rules(self) -> list[Digest]:
        """Give the custom functions their rules, the rules' functions theirs, and so on.

        Most rules call their own function, which closes the circle and serves every order.
        """
        known: dict[tuple[Digest, Digest], Recording] = {}
        digests = []
        pending = collections.deque((*each, 1) for each in self._waiting)
        while pending and pending[0][2] <= self._order:
            custom, equation, depth = pending.popleft()
            self._waiting, customs = [], dict(self._customs)
            try:
                rule = self.record(_trace_rule(custom, equation))
            except Exception as error:  # it matters only to someone who differentiates
                custom.rule, self._customs = f"{type(error).__name__}: {error}", customs
                continue
            digests.append(rule.digest)
            custom.rule = known.setdefault((custom.digest, rule.digest), rule)
            if custom.rule is rule:
                pending.extend((*each, depth + 1) for each in self._waiting)
            else:
                self._customs = customs
        return digests

    def _inline(
        self, closed: Any, arguments: Sequence[Source], forms: list[Form], steps: list[Step]
    ) -> list[Source]:
        jaxpr = _bare(closed)
        where = dict(zip(jaxpr.invars, arguments, strict=True))
        where |= zip(jaxpr.constvars, map(_own, getattr(closed, "consts", ())), strict=True)

        def source(atom: Any) -> Source:
            return (
                np.array(atom.val, _form(atom).dtype) if isinstance(atom, Literal) else where[atom]
            )

        for equation in _needed(jaxpr):
            sources = tuple(map(source, equation.invars))
            results: Sequence[Source]
            body = equation.params.get("jaxpr", equation.params.get("call_jaxpr"))
            is_own = equation.primitive.name in JITS and _file(body).startswith(_JDSGE)
            if equation.primitive.name in _CALLS and not is_own:
                self._note_author(body)
                first, results = len(steps), self._inline(body, sources, forms, steps)
                if _origin(body).startswith(f"clip at {_JAX}"):
                    steps[first:] = map(_bound_last, steps[first:])
            else:
                results = tuple(range(len(forms), len(forms) + len(equation.outvars)))
                forms += map(_form, equation.outvars)
                steps.append(Step(self._operation(equation), sources, results))
            where |= zip(equation.outvars, results, strict=True)
        return [source(atom) for atom in jaxpr.outvars]

    def _operation(self, equation: Any) -> Builtin | Custom:
        if equation.primitive.name in JITS:
            own = _own_body(equation.params["jaxpr"], self._order)
            return Builtin(equation.primitive, {"jaxpr": own})
        if (reverse := _IS_REVERSE.get(equation.primitive.name)) is None:
            return Builtin(equation.primitive, map_settings(self._setting, equation.params))
        body = equation.params.get("call_jaxpr") or _expansion(equation)
        if body not in self._customs:
            name = _origin(body).partition(" at ")[0]
            reason = "its derivative rules were not captured to this order."
            self._customs[body] = Custom(name, self._without_rules(body), reverse, reason)
            self._waiting.append((self._customs[body], equation))
        return self._customs[body]

    def _without_rules(self, body: Any) -> Recording:
        """The body of a custom function, which is never differentiated."""
        inner = Recorder(0)
        recording = inner.record(body)
        self.met_users_code |= inner.met_users_code
        return recording

    def _setting(self, value: Any) -> Any:
        if not isinstance(value, Jaxpr | ClosedJaxpr):
            return value
        self._note_author(value)
        return Body(self.record(value), isinstance(value, ClosedJaxpr))

    def _note_author(self, body: Any) -> None:
        self.met_users_code |= not _file(body).startswith((_JAX, _JDSGE))


def _own_body(jaxpr: Any, order: int) -> Body:
    """One of jdsge's jitted functions. They are large and never change, so each is recorded once."""
    known = _OWN_BODIES.setdefault(jaxpr, {})
    if order not in known:
        recorder = Recorder(order)
        known[order] = Body(recorder.record(jaxpr), True, digest(recorder.record_rules()))
    return known[order]


def _bound_last(step: Step) -> Step:
    """JAX clips by max(low, x). At a kink, that is not max(x, low), which users mean."""
    is_kink = step.operation.name in ("max", "min")
    return step._replace(sources=step.sources[::-1]) if is_kink else step


def _expansion(equation: Any) -> Any:
    """The body of one of the composite primitives that newer JAX has, such as `custom_root`."""
    composite = equation.params["_prim"]

    def expand(*leaves: Any) -> list[Any]:
        return jax.tree.leaves(composite.expand(*jax.tree.unflatten(composite.in_tree, leaves)))

    return jax.make_jaxpr(expand)(*(_form(each).example for each in equation.invars))


def _bare(jaxpr: Any) -> Any:
    return getattr(jaxpr, "jaxpr", jaxpr)


def _origin(body: Any) -> str:
    """The text "name at file:line", as far as JAX knows it."""
    return getattr(_bare(body).debug_info, "func_src_info", None) or "a function"


def _file(body: Any) -> str:
    return _origin(body).partition(" at ")[2]


def _form(variable: Any) -> Form:
    return Form(tuple(variable.aval.shape), variable.aval.dtype)


def _own(constant: Any) -> Source:
    """A copy, since even a JAX array may share its memory with a NumPy array that changes."""
    dtype = jax.typeof(constant).dtype
    if isinstance(constant, jax.core.Tracer) or jax.dtypes.issubdtype(dtype, jax.dtypes.prng_key):
        return constant
    return np.array(constant, dtype)


def _needed(jaxpr: Any) -> list[Any]:
    """The equations that lead to an output, or have an effect such as printing."""
    wanted = {atom for atom in jaxpr.outvars if not isinstance(atom, Literal)}
    found = []
    for equation in reversed(jaxpr.eqns):
        if equation.effects or not wanted.isdisjoint(equation.outvars):
            found.append(equation)
            wanted.update(atom for atom in equation.invars if not isinstance(atom, Literal))
    return found[::-1]


def _trace_rule(custom: Custom, equation: Any) -> Any:
    """The jaxpr of a rule, in the form that `Custom` describes."""
    examples = custom.function.examples
    moving = [place for place, each in enumerate(examples) if is_inexact(each)]

    def function(fixed: Sequence[Any], *moved: Any) -> tuple[list[Any], list[Any]]:
        arguments = (dict(enumerate(fixed)) | dict(zip(moving, moved, strict=True))).values()
        settings = equation.primitive.get_bind_params(equation.params)
        results = equation.primitive.bind(*arguments, **settings)
        return [each for each in results if is_inexact(each)], results

    def rule(arguments: list[Any], changes: list[Any]) -> Any:
        at, varied = [arguments[place] for place in moving], functools.partial(function, arguments)
        if custom.reverse:
            _, pull, results = jax.vjp(varied, *at, has_aux=True)
            return results, pull(changes)
        _, tangents, results = jax.jvp(varied, at, changes, has_aux=True)
        return results, tangents

    changed = [_form(each).example for each in equation.outvars] if custom.reverse else examples
    return jax.make_jaxpr(rule)(examples, [each for each in changed if is_inexact(each)])
