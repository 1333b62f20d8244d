"""Run MATLAB text, with files beside it."""

import pytest

from jdsge.graph.graph import Graph
from jdsge.matlab.context import Frame, Host
from jdsge.matlab.folder import Folder, parse_code
from jdsge.matlab.interpreter import Interpreter
from jdsge.matlab.tracing import Tracer
from jdsge.matlab.values import Formula, boxed
from jdsge.source import Line, Source


@pytest.fixture
def matlab(tmp_path):
    """It gives the interpreter, after the run."""

    def run(text, *, variables=None, tracer=None, steps=None, **beside):
        for name, content in beside.items():
            (tmp_path / f"{name}.m").write_text(content)
        path = tmp_path / "script.m"
        lines = [Line(path, n, line, line) for n, line in enumerate(text.split("\n"), 1)]
        code = parse_code(path, Source(lines))
        frame = Frame(dict(variables or {}), code.functions)
        machine = Interpreter(Host(), Folder(tmp_path), tracer or Tracer(Graph()), frame)
        machine.budget.left = steps or machine.budget.left
        with machine.running():
            machine.run_body(code.script)
        return machine

    return run


@pytest.fixture
def traced():
    """The arguments of `matlab` for variables that are inputs of a graph, by their own names."""

    def arguments(**numbers):
        tracer = Tracer(graph := Graph(), thorough=True)
        variables = {n: boxed([Formula(graph, x, graph.input(n))]) for n, x in numbers.items()}
        return {"variables": variables, "tracer": tracer}

    return arguments
