"""The one limit on what a calculation may ask of the memory."""

from jdsge.errors import InputError

_MOST_BYTES = 16e9


def require_room(numbers: float, task: str, advice: str) -> None:
    """Refuse a task that would hold too many floats at once."""
    if (needed := 8 * numbers) > _MOST_BYTES:
        raise InputError(
            f"{task} needs about {needed / 1e9:,.0f} GB, and the limit is "
            f"{_MOST_BYTES / 1e9:g} GB. {advice}"
        )
