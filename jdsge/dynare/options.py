"""What becomes of each of Dynare's options, and which of them last into later commands.

An option is performed, harmless, doubtful or refused. A harmless one only chooses a numerical
method, or asks for more output. One that is not known here is doubtful, and gets a warning.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

from jdsge.errors import InputError, unknown_name, whole_number

OptionValue = bool | float | str | list[float] | list[str] | list[float | str]
Options = dict[str, OptionValue]


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_FIGURES = _words("nograph graph nodisplay")
# The steady state is solved to rounding error, which meets any tolerance.
_STEADY = _words("nocheck noprint tolf tolx homotopy_mode homotopy_steps")
_DATA = _words("datafile first_obs nobs prefilter loglinear logdata xls_sheet order noprint")
_SETUP, _SOLVER = (
    _words("periods datafile endval_steady"),
    _words("lmmcp linear_approximation print noprint"),
)
_OCCBIN = _words("simul_periods simul_check_ahead_periods simul_curb_retrench")
_ROWS = _words("datafile filename first_obs last_obs nobs first_simulation_period")
EXPECTING = "perfect_foresight_with_expectation_errors"
# The commands for deterministic paths, which `load` has no need of.
SIMULATING = {
    "perfect_foresight_setup": _SETUP,
    "perfect_foresight_solver": _SOLVER,
    "simul": _SETUP | _SOLVER,
    f"{EXPECTING}_setup": _words("periods datafile"),
    f"{EXPECTING}_solver": _SOLVER | {"constant_simulation_length"},
    "extended_path": _words("periods solver_periods order lmmcp"),
    "occbin_setup": _OCCBIN,
    "occbin_solver": _OCCBIN,
    "occbin_graph": _words(""),
    "rplot": _words(""),
    "initval_file": _ROWS,
    "histval_file": _ROWS,
}
_SMOOTHING = (_DATA | _FIGURES) - {"order"} | _words(
    "diffuse_filter kalman_algo lik_init parameter_set"
)
LATEX = {
    **{
        f"write_latex_{part}_model": part
        for part in ("original", "dynamic", "static", "steady_state")
    },
    "write_latex_definitions": "definitions",
    "write_latex_parameter_table": "parameters",
    "write_latex_prior_table": "priors",
}
# The commands that only look at the model and the data, which `load` has no need of either.
ANALYSES = {
    "calib_smoother": _SMOOTHING,
    "shock_decomposition": _SMOOTHING | {"use_shock_groups"},
    "plot_shock_decomposition": _FIGURES | {"use_shock_groups"},
    "conditional_forecast": _words("parameter_set controlled_varexo periods conf_sig"),
    "plot_conditional_forecast": _words("periods"),
    "identification": _FIGURES | _words("parameter_set ar periods diffuse_filter lik_init order"),
    "evaluate_planner_objective": _words(""),
    **dict.fromkeys(LATEX, _words("write_equation_tags")),
}
_STOCH_SIMUL = _FIGURES | _words(
    """order ar irf irf_shocks relative_irf periods drop hp_filter one_sided_hp_filter bandpass_filter
    conditional_variance_decomposition loglinear nomoments nocorr nofunctions nodecomposition noprint
    print contemporaneous_correlation qz_criterium linear pruning nomodelsummary"""
)
_PLANNER = _words("instruments planner_discount planner_discount_latex_name")
# The commands that are stoch_simul, or end with it.
STOCHASTIC = {
    "stoch_simul": _STOCH_SIMUL,
    "ramsey_policy": _STOCH_SIMUL | _PLANNER,
    "discretionary_policy": _STOCH_SIMUL | _PLANNER,
    "osr": _STOCH_SIMUL,
}
_PERFORMED = (
    STOCHASTIC
    | SIMULATING
    | ANALYSES
    | {
        "steady": _STEADY,
        "check": _STEADY | {"qz_criterium"},
        "forecast": _FIGURES | {"periods", "conf_sig"},
        "estimation": _FIGURES
        | _DATA
        | _words(
            """mode_file mode_compute presample lik_init diffuse_filter kalman_algo mh_replic mh_nblocks
        qz_criterium smoother forecast conf_sig consider_all_endogenous consider_only_observed
        endogenous_prior last_obs"""
        ),
        "method_of_moments": _FIGURES
        | _DATA
        | _words(
            """mom_method weighting_matrix weighting_matrix_scaling_factor bartlett_kernel_lag
        penalized_estimator mode_compute mode_file qz_criterium pruning burnin seed
        simulation_multiple bounded_shock_support"""
        ),
    }
)

_SOLVING = _words(
    """solve_algo maxit markowitz homotopy_force_continue fsolve_options qz_zero_threshold
    schur_vec_tol aim_solver k_order_solver pruning dr dr_algo dr_cycle_reduction_tol
    dr_cycle_reduction_maxiter dr_logarithmic_reduction_tol dr_logarithmic_reduction_maxiter
    sylvester sylvester_fixed_point_tol lyapunov lyapunov_fixed_point_tol lyapunov_doubling_tol
    lyapunov_complex_threshold tex graph_format"""
)
_REPORTING = _words(
    """replic simul_replic simul_algo simul_seed hp_ngrid filtered_theoretical_moments_grid
    irf_plot_threshold dr_display_tol spectral_density nomodelsummary"""
)
_SEARCHING = _words(
    """optim additional_optimizer_steps silent_optimizer huge_number cova_compute dirname verbose
    plot_priors prior_trunc mode_check mode_check_neighbourhood_size mode_check_symmetric_plots
    mode_check_number_of_points use_penalized_objective_for_hessian"""
)
_SAMPLING = _words(
    """mh_drop mh_jscale mh_tune_jscale mh_tune_guess mh_init_scale mh_init_scale_factor mh_recover
    mh_conf_sig mh_posterior_mode_estimation mh_initialize_from_previous_mcmc
    mh_initialize_from_previous_mcmc_directory mh_initialize_from_previous_mcmc_record
    mh_initialize_from_previous_mcmc_prior mcmc_jumping_covariance posterior_sampling_method
    posterior_sampler_options proposal_distribution nodiagnostic taper_steps geweke_interval
    raftery_lewis_qrs raftery_lewis_diagnostics brooks_gelman_plotrows sub_draws posterior_nograph
    posterior_max_subsample_draws no_posterior_kernel_density load_results_after_load_mh"""
)
# Dynare overwrites `noconstant`. The particle filter's options count only above first order.
_FILTERING = _words(
    """kalman_tol diffuse_kalman_tol fast_kalman_filter analytic_derivation constant noconstant
    use_univariate_filters_if_singularity_is_detected keep_kalman_algo_if_singularity_is_detected
    rescale_prediction_error_covariance no_init_estimation_check_first_obs dsge_varlag
    number_of_particles particle_filter_options resampling resampling_threshold resampling_method
    filter_algorithm nonlinear_filter_initialization cpf_weights proposal_approximation
    distribution_approximation"""
)
_MORE_RESULTS = _words(
    """bayesian_irf irf irf_shocks relative_irf ar moments_varendo contemporaneous_correlation
    conditional_variance_decomposition nodecomposition filtered_vars filter_step_ahead
    filter_covariance updated_covariance filter_decomposition smoothed_state_uncertainty
    smoother_redux selected_variables_only consider_all_endogenous_and_auxiliary"""
)
_MOMENTS = _words(
    """analytic_jacobian analytic_standard_errors se_tolx drop add_tiny_number_to_cholesky"""
)
_STACKING = _words(
    """maxit tolf tolx stack_solve_algo solve_algo robust_lin_solve markowitz slowc no_homotopy
    minimal_solving_periods endogenous_terminal_period terminal_steady_state_as_guess_value
    homotopy_initial_step_size homotopy_min_step_size homotopy_step_size_increase_success_count
    homotopy_exclude_varexo homotopy_linearization_fallback homotopy_marginal_linearization_fallback
    steady_solve_algo steady_tolf steady_tolx steady_maxit steady_markowitz preconditioner iter_tol
    iter_maxit gmres_restart check_jacobian_singularity allow_nonfinite_values"""
)
_REGIMES = _words("simul_maxit simul_debug simul_reset_check_ahead_periods simul_periodic_solution")
_OF_FILTERS = _words(
    """periods maxit check_ahead_periods max_check_ahead_periods curb_retrench periodic_solution debug
    inversion_filter piecewise_kalman_filter max_kalman_iterations use_relaxation"""
)
_HARMLESS = {
    **dict.fromkeys(("perfect_foresight_solver", "simul", f"{EXPECTING}_solver"), _STACKING),
    "extended_path": _words("hybrid use_first_order_solution"),
    "occbin_setup": _REGIMES
    | {f"{task}_{name}" for task in ("likelihood", "smoother", "filter") for name in _OF_FILTERS},
    "occbin_solver": _REGIMES,
    "occbin_graph": _words("noconstant"),
    "steady": _SOLVING,
    "check": _SOLVING,
    **dict.fromkeys(("stoch_simul", "ramsey_policy"), _SOLVING | _REPORTING),
    "discretionary_policy": _SOLVING | _REPORTING | {"discretionary_tol"},
    "osr": _SOLVING
    | _REPORTING
    | _SEARCHING
    | _words("opt_algo tolf analytic_derivation analytic_derivation_mode"),
    "evaluate_planner_objective": _words("periods drop"),
    "forecast": _SOLVING,
    "calib_smoother": _FILTERING | _MORE_RESULTS,
    "shock_decomposition": _FILTERING | _words("colormap graph_format"),
    "plot_shock_decomposition": _words(
        "colormap graph_format detail_plot interactive screen_shocks fig_name write_xls max_nrows"
    ),
    "conditional_forecast": _words("replic"),
    "identification": _SOLVING
    | _words(
        """advanced replic useautocorr prior_range prior_trunc max_dim_cova_group grid_nbr tol_rank
        tol_deriv tol_sv normalize_jacobians checks_via_subsets max_dim_subsets_groups
        analytic_derivation analytic_derivation_mode no_identification_strength
        no_identification_reducedform no_identification_moments no_identification_minimal
        no_identification_spectrum"""
    ),
    "estimation": _SOLVING | _REPORTING | _SEARCHING | _SAMPLING | _FILTERING | _MORE_RESULTS,
    "method_of_moments": _SOLVING | _SEARCHING | _MOMENTS,
}

_NEGLIGIBLE_TAIL = 1e-8  # of a prior; Dynare's default cuts off 1e-10
_FEW_ITERATIONS = 20  # no optimiser of Dynare's converges in so few


def _stops_early(settings: OptionValue) -> bool:
    pairs = itertools.pairwise(settings) if isinstance(settings, list) else ()
    return any(
        str(name).lower() in ("maxiter", "maxfunevals") and not _above(value, _FEW_ITERATIONS)
        for name, value in pairs
    )


def _above(value: object, limit: float) -> bool:
    return not isinstance(value, float) or value > limit


# For each, the values that matter, and what jdsge does in its place.
_Doubts = dict[str, tuple[Callable[[OptionValue], bool], str]]
_SEARCH_DOUBTS: _Doubts = {
    "prior_trunc": (lambda tail: _above(tail, _NEGLIGIBLE_TAIL), "the priors keep their tails"),
    "optim": (_stops_early, "the search goes on until it converges"),
}
_DOUBTFUL: dict[str, _Doubts] = {
    **{
        command: {
            "homotopy_max_completion_share": (
                lambda share: share != 1,
                "the whole experiment is solved",
            )
        }
        for command in ("perfect_foresight_solver", "simul", f"{EXPECTING}_solver")
    },
    **{
        command: {"simul_max_check_ahead_periods": (bool, "the constraints hold however far ahead")}
        for command in ("occbin_setup", "occbin_solver")
    },
    "estimation": _SEARCH_DOUBTS
    | {
        "load_mh_file": (bool, "earlier draws are not used, here or for later commands"),
        "mh_conf_sig": (lambda share: share != 0.9, "posterior intervals cover 90%"),
    },
    "method_of_moments": _SEARCH_DOUBTS,
    "osr": {"optim": _SEARCH_DOUBTS["optim"]},
    "shock_decomposition": {"init_state": (bool, "the shocks count from the first period")},
    "plot_shock_decomposition": {
        "type": (lambda kind: kind != "qoq", "the deviations are shown as they are"),
        **dict.fromkeys(
            ("diff", "flip", "steadystate"), (bool, "the deviations are shown as they are")
        ),
    },
    "identification": {
        "order": (lambda order: order != 1, "the first-order solution is checked"),
        "prior_mc": (
            lambda draws: draws != 1,
            "one point is checked, and the parameters stay there",
        ),
    },
}
_REFUSED = {
    "stoch_simul": _words("partial_information"),
    "estimation": _words(
        """partial_information dsge_var conditional_likelihood
        heteroskedastic_filter xls_range"""
    ),
    **dict.fromkeys(
        ("calib_smoother", "shock_decomposition"), _words("xls_range heteroskedastic_filter")
    ),
    "method_of_moments": _words("xls_range irf_matching_file"),
}
_ADVICE = {
    "xls_range": " Put the data alone on a sheet.",
    "dsge_var": " DSGE-VAR estimation is not supported.",
}

# method_of_moments keeps its options to itself, and takes only these from other commands.
_INHERITED = _words("linear nocheck use_calibration")
_SAMPLE = _words("datafile first_obs nobs xls_sheet xls_range")
_SMOOTHER = _SAMPLE | _words(
    "prefilter loglinear logdata diffuse_filter kalman_algo lik_init parameter_set last_obs"
)
# The options that these commands leave behind, whether they are performed or not.
LEFT_BY = {
    "calib_smoother": _SMOOTHER,
    "shock_decomposition": _SMOOTHER,
    "realtime_shock_decomposition": _SMOOTHER,
    "identification": _words("ar diffuse_filter lik_init"),
    "bvar_density": _SAMPLE | {"prefilter", "presample"},
    "bvar_forecast": _SAMPLE | {"prefilter", "presample", "forecast"},
}

# Fields of `options_` that a MATLAB line may set, and the options that they stand for.
FIELDS_OF_OUTPUT = _words(
    """nomoments nocorr nofunctions nodecomposition conditional_variance_decomposition irf_shocks
    forecast smoother solve_algo stack_solve_algo noprint"""
)
FIELDS = {
    name: name
    for name in FIELDS_OF_OUTPUT
    | _words(
        """linear loglinear hp_filter one_sided_hp_filter ar irf relative_irf periods order drop
        pruning qz_criterium homotopy_mode homotopy_steps datafile xls_sheet xls_range nobs
        first_obs presample prefilter logdata lik_init diffuse_filter kalman_algo mh_replic
        mode_compute mode_file prior_trunc load_mh_file mh_conf_sig partial_information dsge_var
        endogenous_prior heteroskedastic_filter linear_approximation"""
    )
} | {
    "bandpass.indicator": "bandpass_filter",
    "bandpass.passband": "passband",
    "forecasts.conf_sig": "conf_sig",
    "steadystate.nocheck": "nocheck",
    "mh_nblck": "mh_nblocks",
    "Harvey_scale_factor": "initial_variance",
    "use_calibration_initialization": "use_calibration",
    "lmmcp.status": "lmmcp",
    "simul.endval_steady": "endval_steady",
    "ep.periods": "solver_periods",
    "ep.solve_algo": "ep_solve_algo",
    "ep.stochastic.order": "ep_order",
    **{
        f"occbin.{name.replace('_', '.', 1)}": name
        for name in (*_OCCBIN, "simul_max_check_ahead_periods")
    },
}
# Those that only MATLAB could fill, and the part of a file that they bear on.
FIELDS_OF_PATHS = {"ep.innovation_distribution": "extended_path"} | {
    f"occbin.simul.{name}": "occbin"
    for name in ("SHOCKS", "exo_pos", "endo_init", "init_regime", "init_binding_indicator")
}
_HARMLESS_FIELDS = (_HARMLESS["estimation"] | _FIGURES) | _words(
    """noprint verbosity debug console_mode nointeractive no_graph graphics figures threads
    parallel parallel_info maxnumberofbytes maximumnumberofmegabytes minimal_workspace
    impulse_responses spectraldensity steady simul maxit_ slowc dynatol solve_tolf solve_tolx
    stack_solve_algo no_homotopy lmmcp ep occbin rplottype smpl gstep gradient_method
    gradient_epsilon hessian csminwel newrat simplex cmaes simpsa solveopt saopt particleswarm
    gmhmaxlik riccati_tol lyapunov_fp lyapunov_db lyapunov_srs sylvester_fp dr_cycle_reduction
    dr_logarithmic_reduction analytic_derivation_mode convergence shock_decomp plot_shock_decomp
    initial_condition_decomp conditional_forecast initial_date initial_period"""
)


def is_harmless_field(field: str) -> bool:
    return field.partition(".")[0].lower() in _HARMLESS_FIELDS


def in_force(command: str, own: Options, lasting: Options) -> Options:
    """The options under which a command runs. But for method_of_moments, they then last."""
    if command == "method_of_moments":
        if lasting.get("loglinear") and "loglinear" not in own:
            raise InputError(
                "loglinear is still in force from an earlier command, and Dynare's "
                "method_of_moments does not allow it."
            )
        return {name: lasting[name] for name in _INHERITED & lasting.keys()} | own
    if command in ("initval_file", "histval_file"):
        return lasting
    if command == "calib_smoother":
        own = {"parameter_set": "calibration", **own}
    if command in ANALYSES:
        return lasting | {name: own[name] for name in own.keys() & LEFT_BY.get(command, ())}
    passing = (
        {"periods", "order"}
        if command == "extended_path"
        else {"datafile"}
        if command in SIMULATING
        else {"order"}
        if command == "discretionary_policy"
        else ()
    )
    options = lasting | {name: value for name, value in own.items() if name not in passing}
    if command in ("stoch_simul", "estimation") and "order" not in own:
        options.pop("order", None)  # each goes back to its own default
    if command == "osr":
        options["order"] = 1.0
    if own.get("print"):
        options.pop("noprint", None)
    if isinstance(own.get("bandpass_filter"), list):
        options["passband"] = own["bandpass_filter"]
    return options


def refuse_unsupported(command: str, options: Options) -> None:
    for name in sorted(_REFUSED.get(command, ())):
        if options.get(name):
            raise InputError(
                f"jdsge does not perform the option {name}, and it would change the answer."
                f"{_ADVICE.get(name, '')}"
            )


def harmless(command: str, own: Options) -> list[str]:
    """The command's own options that are passed over, and change none of its numbers."""
    passed = _HARMLESS.get(command, frozenset()) - _PERFORMED.get(command, frozenset())
    doubted = _doubted(command, own)
    return [name for name in own if name in passed and name not in doubted]


def warnings(command: str, own: Options, options: Options) -> list[str]:
    """One for each option that is passed over, and may change a number."""
    found = [
        f"THE OPTION {name} IS NOT PERFORMED: {instead}. Dynare's answer may differ."
        for name, instead in _doubted(command, own if command in ANALYSES else options).items()
    ]
    known = {
        name
        for table in (_PERFORMED, _HARMLESS, _DOUBTFUL, _REFUSED)
        for name in table.get(command, ())
    }
    for name in own:
        if name not in known:
            hint = str(unknown_name("option", name, sorted(known))).partition(" Choose from")[0]
            found.append(f"THE OPTION {name} IS NOT PERFORMED, and may change the answer. {hint}")
    return found


def _doubted(command: str, options: Options) -> dict[str, str]:
    return {
        name: instead
        for name, (matters, instead) in _DOUBTFUL.get(command, {}).items()
        if name in options and matters(options[name])
    }


def count_option(options: Options, name: str, default: int, least: int = 0) -> int:
    return whole_number(f"The option {name}", options.get(name, default), least, 10**8)


def list_option(options: Options, name: str, default: Sequence[str] = ()) -> list[Any]:
    value = options.get(name, default)
    return list(value) if isinstance(value, list | tuple) else [value]


def number_option(options: Options, name: str, default: float = 0.0) -> float:
    if not isinstance(value := options.get(name, default), float | int):
        raise InputError(f"The option {name} must be a number, not {value!r}.")
    return float(value)
