"""Time Dynare under Octave, on the same files."""

import json
import os
from pathlib import Path
from typing import Any

from benchmarks.measure import Process, process

_TIMER = """
function seconds = median_seconds(task)
  times = [];
  while numel(times) < 6 || sum(times) < 2
    start = tic; task(numel(times)); times(end + 1) = toc(start);
  end
  seconds = median(times(2:end));
end
"""
_SOLVE = """
function gamma = solve_once(call, place, rows, M, options, oo)
  M.params(place) = M.params(place) * (1 - 1e-6 * call);
  [dr, info, M, oo] = resol(0, M, options, oo);
  assert(info(1) == 0);
  gamma = dr;
  if isempty(rows), return; end
  if options.order == 1
    gamma = th_autocovariances(dr, rows, M, options, true);
  else
    gamma = pruned_state_space_system(M, options, dr, dr.inv_order_var(rows), options.ar, 1, 0);
  end
end
"""


def run(file: Path, then: str = "") -> Process:
    """Dynare's whole run on a file, and then some Octave."""
    home = os.environ.get("DYNARE_MATLAB", "/usr/lib/dynare/matlab")
    (file.parent / "median_seconds.m").write_text(_TIMER)
    (file.parent / "solve_once.m").write_text(_SOLVE)
    script = f"addpath {home}; dynare {file.stem} nograph nolog; {then}"
    return process(["octave", "-W", "-q", "--eval", script], file.parent, OPENBLAS_NUM_THREADS="1")


def _answer(file: Path, then: str) -> Any:
    lines = run(
        file,
        f"{then} out.version = dynare_version(); out.octave = version(); disp(['RESULT' jsonencode(out)]);",
    ).output
    return json.loads(lines.rpartition("RESULT")[2].splitlines()[0])


def standard_deviations(file: Path) -> list[float | None]:
    """Those of the file's last stoch_simul, with None where there is a unit root."""
    return _answer(file, "out.std = num2cell(sqrt(abs(diag(oo_.var))));")["std"]


def solve_and_moments(file: Path, parameter: str, variables: list[str]) -> Any:
    """Seconds for `resol`, and for it with HP moments, and their standard deviations."""
    names = ", ".join(f"'{name}'" for name in variables)
    return _answer(
        file,
        f"place = find(strcmp(M_.param_names, '{parameter}')); [~, rows] = ismember({{{names}}}', "
        "M_.endo_names);"
        "options_.hp_filter = 1600; options_.ar = 5; options_.nodecomposition = true;"
        "out.solve = median_seconds(@(n) solve_once(n, place, [], M_, options_, oo_));"
        "out.moments = median_seconds(@(n) solve_once(n, place, rows, M_, options_, oo_));"
        "options_.filtered_theoretical_moments_grid = 4096;"
        "gamma = solve_once(0, place, rows, M_, options_, oo_); out.std = sqrt(diag(gamma{1}));",
    )


def pruned_moments(file: Path, parameter: str) -> Any:
    """Seconds for `resol` at the file's order, and for it with moments; and means and stds."""
    return _answer(
        file,
        f"place = find(strcmp(M_.param_names, '{parameter}')); rows = (1:M_.orig_endo_nbr)';"
        "out.solve = median_seconds(@(n) solve_once(n, place, [], M_, options_, oo_));"
        "out.moments = median_seconds(@(n) solve_once(n, place, rows, M_, options_, oo_));"
        "found = solve_once(0, place, rows, M_, options_, oo_);"
        "out.mean = found.E_y; out.std = sqrt(abs(diag(found.Var_y)));",
    )


def calibration(file: Path) -> list[list[tuple[str, str]]]:
    """The parameters and the steady state after the file's commands, by name and with all digits."""
    found = _answer(
        file,
        "exact = @(v) arrayfun(@(x) sprintf('%.17g', x), v, 'UniformOutput', false);"
        "n = M_.orig_endo_nbr; out.names = {M_.param_names, M_.endo_names(1:n)};"
        "out.values = {exact(M_.params), exact(oo_.steady_state(1:n))};",
    )
    both = zip(found["names"], found["values"], strict=True)
    return [list(zip(*each, strict=True)) for each in both]


def simple_rule(file: Path) -> Any:
    """The coefficients and the loss that osr ends with."""
    return _answer(
        file, "out.params = oo_.osr.optim_params; out.loss = oo_.osr.objective_function;"
    )


def path(file: Path) -> Any:
    """The last deterministic simulation, a row for each period."""
    return _answer(
        file,
        "if isfield(oo_, 'occbin'), levels = oo_.occbin.simul.piecewise; "
        "else levels = oo_.endo_simul(:, 2:end - 1)'; end; out.path = levels(:, 1:M_.orig_endo_nbr);",
    )["path"]


def perfect_foresight(file: Path) -> float:
    """Seconds for the file's simulation, set up and solved again."""
    return _answer(
        file,
        "options_.verbosity = 0; options_.noprint = true; "
        "out.seconds = median_seconds(@(n) evalc('perfect_foresight_setup; perfect_foresight_solver;'));",
    )["seconds"]


def likelihood(file: Path) -> Any:
    """Seconds for the log posterior at the file's mode, and its value."""
    return _answer(
        file,
        "load usmodel_mode; bounds = prior_bounds(bayestopt_, options_.prior_trunc);"
        "f = @(n) dsge_likelihood(xparam1 * (1 - 1e-7 * n), dataset_, dataset_info, options_, M_, "
        "estim_params_, bayestopt_, bounds, oo_);"
        "out.seconds = median_seconds(f); out.log_posterior = -f(0);",
    )
