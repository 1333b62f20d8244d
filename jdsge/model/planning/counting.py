"""A planner needs one equation fewer than variables for each instrument."""

from collections.abc import Sequence

from jdsge.errors import InputError, count, listing


def check_count(
    instruments: Sequence[str] | None, variables: int, equations: int, advice: str
) -> None:
    """With None, the instruments are not named, and there may be any number of them."""
    spare = variables - equations
    if spare > 0 and (instruments is None or len(instruments) == spare):
        return
    has = f"The planner faces {count(equations, 'equation')} for {count(variables, 'variable')}"
    if not instruments:
        left = "has no instrument named" if spare > 0 else "so has nothing to choose"
        raise InputError(f"{has}, and {left}. {advice}")
    raise InputError(
        f"{has}, but with {count(len(instruments), 'instrument')} ({listing(instruments)}) there must "
        f"be {count(max(variables - len(instruments), 0), 'equation')}. {advice}"
    )
