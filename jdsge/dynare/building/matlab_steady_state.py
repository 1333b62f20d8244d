"""A steady state from MATLAB, as formulas, roots and conditions.

What has no formula is searched for, from MATLAB's number. What jdsge cannot run is searched for from
initval, but only if the answer is not in doubt.
"""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jdsge.dynare.building.closed_forms import External, Forms
from jdsge.dynare.matlab.steady_state import SteadyRun
from jdsge.dynare.state import State, Value
from jdsge.errors import listing
from jdsge.graph.graph import Graph, Node
from jdsge.graph.tape import Program
from jdsge.matlab.faults import UnknownValueError
from jdsge.matlab.tracing import Dependence, Opaque, Root, Solved, Tracer
from jdsge.model.graph_equations import GraphEquations
from jdsge.model.steady.implicit import ImplicitResolve, Roots
from jdsge.model.structure import Layout, Resolve, Structure, Term
from jdsge.source import Passage


class _Reach:
    """All that some nodes depend on, through roots and through what has no formula."""

    def __init__(self, tracer: Tracer, nodes: Iterable[Node]) -> None:
        self.solved: list[Solved] = []
        self.opaque: list[Dependence] = []
        self.parameters: set[str] = set()
        by_root = {each.roots[0].call: each for each in tracer.solved}
        pending, seen = list(nodes), set[int]()
        while pending:
            keys, pending = tracer.graph.inputs(pending), []
            for key in keys:
                if isinstance(key, Root) and id(solved := by_root[key.call]) not in seen:
                    seen.add(id(solved))
                    self.solved.append(solved)
                    pending += solved.residuals
                    if len(solved.residuals) != len(solved.roots):
                        self.opaque.append(Dependence(solved.passage, ()))
                elif (
                    isinstance(key, Opaque) and id(source := tracer.opaque[key.number]) not in seen
                ):
                    seen.add(id(source))
                    self.opaque.append(source)
                    pending += source.nodes
                elif type(key) is tuple:
                    self.parameters.add(key[1])


class Implicit(NamedTuple):
    """What `ImplicitResolve` is made from."""

    roots: dict[Root, float]
    residuals: list[Node]
    flags: list[Node]
    reasons: tuple[str, ...]
    numbers: dict[int, float]  # of the parameters that the code sets, by their places

    def resolve(
        self, graph: Graph, derived: Mapping[int, Node], closed: Iterable[Node], values: np.ndarray
    ) -> ImplicitResolve:
        keys = [*range(len(values)), *(("pinned", place) for place in range(len(values)))]
        program = Program(graph, [*derived.values(), *closed, *self.flags], [*keys, *self.roots])
        roots = self._roots(graph, keys, values) if self.roots else None
        return ImplicitResolve(program, tuple(derived), roots, self.reasons)

    def _roots(self, g: Graph, keys: Sequence[Hashable], values: np.ndarray) -> Roots:
        read = set(g.inputs(self.residuals))
        reads = [place for place, key in enumerate(keys) if key in read]
        inputs = {keys[place]: g.input(number) for number, place in enumerate(reads)}
        inputs |= {
            root: g.input(Term("variable", number)) for number, root in enumerate(self.roots)
        }
        names = [f"root {number + 1}" for number in range(len(self.roots))]
        equations = GraphEquations(g, g.substitute(self.residuals, inputs.get), names, len(reads))
        defaults = [
            self.numbers.get(place, value)
            for place, value in enumerate(np.pad(values, (0, len(values))))
        ]
        structure = Structure(
            variables=Layout(dict.fromkeys(names, ())),
            shocks=Layout({}),
            parameters=Layout({f"input {place}": () for place in reads}),
            defaults=np.array(defaults)[reads],
            guess=np.array(list(self.roots.values())),
            log=np.zeros(len(names), bool),
            dynamic=equations,
            static=equations,
            sizes=(),
            resolve=Resolve(Program(g, [], range(2 * len(reads))), ()),
        )
        return Roots(structure, tuple(reads))


def forms_of(
    state: State, run: SteadyRun, read: Callable[[str], Node], positions: Mapping[str, int]
) -> Forms:
    """`read` gives a parameter as the code finds it."""
    g, tracer = state.graph, run.tracer
    guards = [(guard, _Reach(tracer, [guard.flag])) for guard in tracer.guards]
    # After a decision that cannot be followed, nothing can.
    lost = [
        *tracer.lost,
        *(Dependence(e.passage, [e.flag]) for e, r in guards if r.opaque and not e.fails),
    ]
    held = run.variables | run.parameters
    known = {name: each for name, each in held.items() if isinstance(each, Value)}
    everywhere = [node for each in lost for node in each.nodes]
    reaches = {name: _Reach(tracer, [each.formula, *everywhere]) for name, each in known.items()}
    followed = {
        name: each.formula for name, each in known.items() if not (lost or reaches[name].opaque)
    }
    flags = {guard.flag: guard for guard, reach in guards if not reach.opaque}
    solved = sorted(
        _Reach(tracer, [*followed.values(), *flags]).solved, key=lambda each: each.roots[0]
    )

    def placed(key: Hashable) -> Node | None:
        if type(key) is not tuple:
            return None
        kind, name = key
        if kind == "pinned":
            return g.input(("pinned", positions[name])) if name in run.parameters else 0.0
        return read(name) if kind == "before" else g.input(positions[name])

    nodes = dict(zip(followed, g.substitute(list(followed.values()), placed), strict=True))
    unfollowed = {name: each.number for name, each in known.items() if name not in followed}
    implicit = Implicit(
        roots={r: n for each in solved for r, n in zip(each.roots, each.numbers, strict=True)},
        residuals=g.substitute([node for each in solved for node in each.residuals], placed),
        flags=g.substitute(list(flags), placed),
        reasons=(_no_root(solved), *(_other_branch(e.passage, e.fails) for e in flags.values())),
        numbers={
            positions[name]: known[name].number for name in run.parameters.keys() & known.keys()
        },
    )
    unknown = {name: each for name, each in held.items() if isinstance(each, UnknownValueError)}
    return Forms(
        variables={name: node for name, node in nodes.items() if name in run.variables},
        parameters={
            name: g.input(External(str(unknown[name])))
            if name in unknown
            else (nodes | unfollowed)[name]
            for name in run.parameters
        },
        searched={name: unfollowed.get(name) for name in run.variables if name not in followed},
        implicit=implicit if solved or flags else None,
        frozen={
            name: (
                (lost or reaches[name].opaque)[0].passage,
                frozenset(reaches[name].parameters - {name}),
            )
            for name in run.parameters.keys() & unfollowed.keys()
        },
        obstacle=next((each for name, each in unknown.items() if name in run.variables), None),
    )


def _no_root(solved: Sequence[Solved]) -> str:
    places = listing(each.passage.line for each in solved)
    return (
        f"No steady state: the equations of the solver in {places} have no root that continues the "
        "one at the file's own parameters."
    )


def _other_branch(passage: Passage, fails: bool) -> str:
    if fails:
        return (
            f"No steady state: at these parameters, the MATLAB code gives up ({passage.brief()})."
        )
    return (
        f"No steady state: at these parameters, the MATLAB code decides otherwise than at the file's own "
        f"({passage.brief()}).\nLoad the file again with parameters={{...}} (--set), to take that branch."
    )
