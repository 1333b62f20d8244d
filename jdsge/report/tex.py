"""Tell a symbol that a user wrote in TeX from TeX that could do anything else."""

import re

_COMMANDS = frozenset(
    """alpha beta gamma delta epsilon varepsilon zeta eta theta vartheta iota kappa varkappa lambda mu nu
    xi pi varpi rho varrho sigma varsigma tau upsilon phi varphi chi psi omega Gamma Delta Theta Lambda
    Xi Pi Sigma Upsilon Phi Psi Omega varGamma varDelta varTheta varLambda varXi varPi varSigma
    varUpsilon varPhi varPsi varOmega ell aleph nabla partial infty prime star ast dagger circ bullet
    hat widehat tilde widetilde bar overline underline dot ddot check breve vec acute grave
    mathcal mathbb mathbf mathrm mathit mathsf mathtt mathfrak boldsymbol text textrm textit textbf
    operatorname rm bf it cal frac tfrac dfrac sqrt left right cdot times pm mp mid to sum prod int
    log ln exp min max quad""".split()  # noqa: SIM905
)
_TOKEN = re.compile(
    r"""\\([A-Za-z]+)|\\[_%&,;!{}| ]|\^(?!\^)|[A-Za-z0-9_{}()\[\]+\-*/,.;:'|<>=! ]"""
)


def is_plain_mathematics(text: str) -> bool:
    """Whether it has only letters, known symbols and balanced braces."""
    place = depth = 0
    while found := _TOKEN.match(text, place):
        depth += (found[0] == "{") - (found[0] == "}")
        if depth < 0 or (found[1] and found[1] not in _COMMANDS):
            return False
        place = found.end()
    return bool(text.strip()) and place == len(text) and not depth
