"""Dynare 6's perfect foresight with expectation errors: a new path whenever something is learnt."""

import csv
from collections.abc import Iterator

import numpy as np

from jdsge.arrays import tree
from jdsge.arrays.backend import on_numpy
from jdsge.arrays.staging import for_users
from jdsge.dynare.building.model import Builder
from jdsge.dynare.building.series import data_file
from jdsge.dynare.commands import boundaries
from jdsge.dynare.commands.perfect_foresight import engine_for, periods_of, report
from jdsge.dynare.commands.step import Step
from jdsge.dynare.experiment import Belief, News, Setup
from jdsge.dynare.options import Options
from jdsge.dynare.state import State
from jdsge.errors import InputError, SolveError, count, unknown_name
from jdsge.model.transitions.experiment import follow, stack_of
from jdsge.model.transitions.modes import Mode, check_size, lasting
from jdsge.model.transitions.outcome import Outcome
from jdsge.model.transitions.result import Transition
from jdsge.source import read_lines


def setup(step: Step, state: State, builder: Builder, own: Options) -> None:
    experiment, periods = state.experiment, periods_of(state)
    if state.histval is not None or experiment.series is not None:
        raise InputError("As in Dynare, this command cannot follow histval or initval_file.")
    baseline = boundaries.terminal_values(state, builder)
    check_size(stack := stack_of(baseline.engine), periods)
    experiment.setup = first = boundaries.set_up(state, baseline, periods)
    if "datafile" in own:
        if state.paths or experiment.news:
            step.warnings.append(
                "With a datafile, THE BLOCKS OF SHOCKS ARE NOT USED, as in Dynare."
            )
        experiment.beliefs = list(_from_file(state, str(own["datafile"]), periods))
    else:
        known = Belief(1, first.shocks[stack.lags :][:periods], first.shocks[-1])
        experiment.beliefs = list(_from_blocks(state, known, first.shocks[0]))
    experiment.use("paths", "news")
    state.obstacles_to["solver"] = []


def solver(step: Step, state: State, builder: Builder) -> None:
    first, beliefs = state.experiment.setup, state.experiment.beliefs
    if first is None or beliefs is None:
        raise InputError(
            "perfect_foresight_with_expectation_errors_setup must come before this command."
        )
    lags, leads = len(first.before), len(first.after)
    looks_ahead = bool(stack_of(boundaries.terminal_values(state, builder).engine).forward)
    variables, shocks, whole = first.before, first.shocks[:lags], None
    for belief in beliefs:
        past = belief.learnt - 1
        periods = first.periods - (0 if state.options.get("constant_simulation_length") else past)
        state.set_levels(dict(zip(state.shocks, belief.terminal.tolist(), strict=True)))
        try:
            baseline = boundaries.terminal_values(state, builder, solve=looks_ahead)
        except SolveError as error:
            raise SolveError(f"For what is learnt in period {belief.learnt}: {error}") from None
        engine = engine_for(step, state, baseline)
        future = lasting(np.vstack([belief.paths[past:], belief.terminal]), periods + leads)
        shocks = np.vstack([shocks[: lags + past], future])
        after = boundaries.present_row(state, baseline)[None, : variables.shape[1]].repeat(
            leads, axis=0
        )
        prepared = Setup(variables[past:][:lags], after, shocks[past:], None, periods)
        outlook = boundaries.outlook_of(state, baseline, stack_of(engine), prepared)
        latest = follow.now(engine, Mode(periods), outlook, None)
        whole = latest if whole is None else _joined(whole, latest, past)
        variables = np.vstack([first.before, whole.path])
        if not whole.findings.ok:
            break
    assert whole
    step.warnings = list(dict.fromkeys(step.warnings))
    whole = whole._replace(shocks=shocks[lags:-leads] - boundaries.levels_of(baseline)[None])
    mode = Mode(len(whole.path), announced=False, title="Path with expectation errors")
    report(step, state, Transition(for_users(whole), engine, mode))


def _joined(earlier: Outcome, later: Outcome, past: int) -> Outcome:
    with on_numpy():
        findings = tree.map(np.asarray, later.findings.after(earlier.findings, np.array(past)))
    return later._replace(
        path=np.vstack([earlier.path[:past], later.path]),
        binding=np.vstack([earlier.binding[:past], later.binding]),
        initial=earlier.initial,
        findings=findings,
    )


def _from_blocks(state: State, belief: Belief, initial: np.ndarray) -> Iterator[Belief]:
    yield belief
    periods = len(belief.paths)
    for learnt, news in sorted(state.experiment.news.items()):
        if (last := max([learnt, *(each.periods[-1] for each in news if each.periods)])) > periods:
            raise InputError(
                f"A block with learnt_in={learnt} reaches period {last}, but the simulation has "
                f"{count(periods, 'period')}."
            )
        paths, terminal = belief.paths.copy(), belief.terminal.copy()
        for each in sorted(news, key=lambda each: each.periods is not None):  # endval comes first
            column = state.shocks.index(each.shock)
            if each.periods is None:
                terminal[column] = _revised(each, belief.terminal[column : column + 1], 0, 0)[0]
                paths[learnt - 1 :, column] = terminal[column]
            else:
                rows = np.array(each.periods) - 1
                paths[rows, column] = _revised(
                    each, belief.paths[rows, column], initial[column], terminal[column]
                )
        yield (belief := Belief(learnt, paths, terminal))


def _revised(news: News, expected: np.ndarray, initial: float, terminal: float) -> np.ndarray:
    values = np.array(news.values)
    if news.how == "add":
        return expected + values
    return (
        values
        * {"values": 1, "multiply": expected, "of initval": initial, "of endval": terminal}[
            news.how
        ]
    )


def _from_file(state: State, name: str, periods: int) -> Iterator[Belief]:
    """A column for each shock and period of learning, with a row for each period and one for the end."""
    path = data_file(state, name, ("", ".csv"))
    rows = list(csv.reader(line.text for line in read_lines(path) if line.text.strip()))
    if len(rows) != periods + 3 or len({*map(len, rows)}) > 1:
        raise InputError(
            f"{path.name} needs {periods + 3} rows of one length: names, periods of learning, "
            f"{periods} periods, and the end."
        )
    tables: dict[int, np.ndarray] = {}
    for number, (shock, learnt, *cells) in enumerate(list(zip(*rows, strict=True))[1:], 2):
        if shock.strip() not in state.shocks:
            raise InputError(
                f"In {path.name}: {unknown_name('shock', shock.strip(), state.shocks)}"
            )
        try:
            if not 1 <= (period := int(learnt)) <= periods:
                raise ValueError
            values = [float(cell) for cell in cells[period - 1 :]]
        except ValueError:
            raise InputError(
                f"Column {number} of {path.name} needs a period of learning, and numbers from that period on."
            ) from None
        table = tables.setdefault(period, np.full((periods + 1, len(state.shocks)), np.nan))
        table[period - 1 :, state.shocks.index(shock.strip())] = values
    last = None
    for period in sorted({1, *tables}):
        if period not in tables or not np.isfinite(table := tables[period])[period - 1 :].all():
            raise InputError(
                f"{path.name} must give every shock as it is expected in period {period}."
            )
        if last is None or (table != last)[period - 1 :].any():
            yield Belief(period, table[:-1], table[-1])
        last = table
