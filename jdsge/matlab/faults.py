"""The ways in which MATLAB code can fail to give a value."""

from jdsge.errors import InputError
from jdsge.source import Passage


class UnknownValueError(InputError):
    """A value that jdsge could not work out. It is passed on, and raised only if it is needed."""

    problem = ""  # without its place, if it is of one `passage`
    passage: Passage | None = None

    @classmethod
    def at(cls, passage: Passage, problem: str, offset: int = 0) -> "UnknownValueError":
        unknown = cls(str(passage.error(problem, offset)))
        unknown.problem, unknown.passage = problem, passage
        return unknown


class MatlabError(Exception):
    """What jdsge cannot do, though MATLAB might. The result is an unknown value."""


class CatchableError(MatlabError):
    """What is an error in MATLAB too, so that `try` catches it."""


class ThrownError(Exception):
    """An error on its way to a `catch`, or a call of `error`, which stops the code."""

    def __init__(self, message: str, passage: Passage) -> None:
        super().__init__(message)
        self.passage = passage


class LimitError(Exception):
    """The code has used up its steps or its memory. No `try` catches that."""


class JumpError(Exception):
    """break, continue or return, on its way out."""


class NotInTrialError(Exception):
    """What is not done in a branch that is only tried out, such as calling a solver."""
