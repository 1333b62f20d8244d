"""Data that came already filtered. The model's series must pass through the same filter, first."""

from collections.abc import Iterable, Iterator, Mapping

from jdsge.errors import InputError
from jdsge.language import trees
from jdsge.language.parser import Statistics
from jdsge.language.trees import Combination, Filtered, Series, Variable
from jdsge.statespace.filters import Difference, Filter

Chain = tuple[Filter, ...]  # innermost first


def filters_applied(
    written: Statistics | None, default: Filter | None, names: Iterable[str]
) -> dict[str, Chain]:
    """What each of these columns went through: the filter that moments write on it, or the default."""
    statistics = trees.statistics_in(*written.expressions) if written else ()
    uses = [use for each in statistics for series in each.series for use in _uses(series, ())]
    found = {}
    for name in names:
        chains = [chain for used, chain in uses if used == name] or [()]
        chains = [chain or ((default,) if default else ()) for chain in chains]
        if len(distinct := list(dict.fromkeys(filter(None, chains)))) > 1:
            one, other = (" and ".join(map(str, chain)) for chain in distinct[:2])
            raise InputError(
                f"{name} came already filtered, but the moments ask for it both through {one} and "
                f"through {other}. Write one filter on it everywhere, or give the raw series."
            )
        if distinct:
            found[name] = distinct[0]
    return found


def _uses(series: Series, outer: Chain) -> Iterator[tuple[str, Chain]]:
    """Each variable, with the filters over it. A written diff acts on the data too, so is not one."""
    if isinstance(series, Variable):
        yield series.name, outer
    elif isinstance(series, Combination):
        for _, term in series.terms:
            yield from _uses(term, outer)
    elif isinstance(series, Filtered) and not isinstance(series.filter, Difference):
        yield from _uses(series.series, (series.filter, *outer))
    else:
        yield from _uses(series.series, outer)


def through(chain: Chain, series: Series) -> Series:
    for each in chain:
        series = Filtered(series, each)
    return series


def on_model(on_data: Statistics, applied: Mapping[str, Chain]) -> Statistics:
    """The data's expressions, with each filtered column written out."""
    return on_data.with_series(
        {name: through(chain, Variable(name)) for name, chain in applied.items()}
    )
