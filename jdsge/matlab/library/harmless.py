"""Functions that jdsge passes over, since to call them changes no variable and no answer."""

import re

_DRAWING = frozenset(
    """figure subplot plot plot3 plotyy bar barh bar3 area line fill patch surf surfc mesh contour
    contourf hist histogram scatter stem stairs semilogx semilogy loglog hold grid box axis axes title
    sgtitle suptitle legend xlabel ylabel zlabel xlim ylim zlim xticks yticks xticklabels yticklabels
    xline yline hline vline text annotation colorbar colormap view set orient print saveas savefig
    close clf cla drawnow gca gcf get tiledlayout nexttile yyaxis datetick imagesc pcolor spy errorbar
    linkaxes exportgraphics shading caxis xtickangle dyn_figure dyn_saveas generate_trace_plots
    trace_plot mh_autocorrelation_function""".split()  # noqa: SIM905
)
_OTHERS = frozenset(
    """clc home format more warning diary echo tic toc pause beep fclose fflush who whos mkdir
    rmpath pkg rng rand randn set_dynare_seed dyntable dyn_latex_table dynare_version dbstop
    waitbar datestr narginchk nargoutchk validateattributes""".split()  # noqa: SIM905
)


def draws(name: str) -> bool:
    return name in _DRAWING or bool(re.fullmatch(r"[xyz](lim|label|line|tick\w+)", name))


def is_harmless(name: str) -> bool:
    return draws(name) or name in _OTHERS or bool(re.fullmatch(r"send_\w+_to_workspace", name))
