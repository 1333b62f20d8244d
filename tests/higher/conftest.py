"""Models whose higher terms are known."""

import itertools
from pathlib import Path

import pytest

import jdsge

ECONOMY = Path(__file__).with_name("economy.mod")
BURNSIDE = """
var y x; varexo e; parameters beta theta rho xbar;
beta = 0.95; theta = -1.5; rho = 0.6; xbar = 0.018;
model;
y = beta * exp(theta * x(+1)) * (1 + y(+1));
x = (1 - rho) * xbar + rho * x(-1) + e;
end;
initval; y = 12; x = xbar; end;
shocks; var e; stderr 0.035; end;
"""


@pytest.fixture
def write(tmp_path):
    numbers = itertools.count()

    def file(text):
        (path := tmp_path / f"m{next(numbers)}.mod").write_text(text)
        return path

    return file


@pytest.fixture
def load(write):
    """A model from its variables and equations, with a zero guess, and shocks e and u of 0.1."""

    def model(variables, equations, start=""):
        shocks = "shocks; var e; stderr 0.1; var u; stderr 0.1; end;"
        text = (
            f"var {variables}; varexo e u; model; {equations} end; initval; {start} end; {shocks}"
        )
        return jdsge.load(write(text))

    return model


@pytest.fixture(scope="session")
def economy_text():
    return ECONOMY.read_text()


@pytest.fixture(scope="session")
def economy():
    return jdsge.load(ECONOMY)


@pytest.fixture(scope="session")
def burnside(tmp_path_factory):
    (path := tmp_path_factory.mktemp("burnside") / "burnside.mod").write_text(BURNSIDE)
    return jdsge.load(path)
