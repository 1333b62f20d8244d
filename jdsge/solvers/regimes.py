"""Guess in which periods constraints bind, and revise the guess until it confirms itself.

Every wrong entry is turned at once, as in Guerrieri and Iacoviello (2015). If that comes back to an
earlier guess, each constraint is let go one period at a time from its end; and then only the first
wrong entry is turned (Murty 1974). Returns are found by Brent's (1980) doubling of a mark's age.
"""

from typing import NamedTuple

from jdsge.arrays import xp
from jdsge.arrays.types import Array

ALL_AT_ONCE, FROM_THE_END, ONE_BY_ONE, _GIVEN_UP = range(4)


class Guess(NamedTuple):
    binding: Array  # (periods, constraints)
    confirmed: Array  # by the last revision
    caution: Array
    marked: Array  # an earlier `binding`
    age: Array  # of the mark, in revisions
    life: Array  # the age at which it moves
    turned: Array  # the entries that have changed since

    @staticmethod
    def of(binding: Array, caution: int = ALL_AT_ONCE) -> "Guess":
        return Guess(
            binding=binding,
            confirmed=xp.array(False),
            caution=xp.array(caution),
            marked=binding,
            age=xp.array(0),
            life=xp.array(1),
            turned=xp.zeros_like(binding),
        )

    @property
    def cycles(self) -> Array:
        return self.caution == _GIVEN_UP


def revise(guess: Guess, wanted: Array) -> Guess:
    """`wanted` is where the constraints should bind, to judge by the path that this guess gave."""
    wrong = wanted != guess.binding
    released = wrong & guess.binding
    is_last = xp.cumsum(released[::-1], axis=0)[::-1] == 1
    is_first = xp.cumsum(wrong.ravel()).reshape(wrong.shape) == 1
    cautious = xp.where(guess.caution == FROM_THE_END, ~released | is_last, is_first)
    turns = wrong & ((guess.caution == ALL_AT_ONCE) | cautious)

    binding, changed = guess.binding ^ turns, wrong.any()
    returned = changed & xp.all(binding == guess.marked)
    age = guess.age + changed
    moves = returned | (age == guess.life)
    return Guess(
        binding=binding,
        confirmed=~changed,
        caution=guess.caution + returned,
        marked=xp.where(moves, binding, guess.marked),
        age=xp.where(moves, 0, age),
        life=xp.where(returned, 1, xp.where(moves, 2 * guess.life, guess.life)),
        turned=turns | (guess.turned & (returned | ~moves)),
    )
