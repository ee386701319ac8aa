"""The paper's letters as sympy symbols. One name is one symbol, in every module."""

from sympy import Symbol, latex

_POSITIVE = frozenset(
    {"A", "A_prev", "B", "B_prev", "D", "Delta", "K", "K_n", "S", "T", "X", "b0", "nu", "p"}
    | {"sigma", "t", "t_star", "v", "x", "x1", "x3"}
)

_LATEX = {
    "A_prev": "A_{j-1}",
    "B_prev": "B_{j-1}",
    "C_prev": "C_{j-1}",
    "P_prev": "P_{j-1}",
    "V_prev": "V_{j-1}",
    "K_n": "K_{n_j}",
    "P_n": "P_{n_j}",
    "PD": "P^D",
    "t_star": "t^{*}",
    "gamma_inf": r"\gamma_\infty",
    "xi_inf": r"\xi_\infty",
    "m_plus": "m^{+}",
    "m_minus": "m^{-}",
    "m_pm": r"m^{\pm}",
    "k_pm": r"k^{\pm}",
    "y_pm": r"y^{\pm}",
    "jump": r"V'(B/A + 0) - V'(B/A - 0)",
    "q_plus": "q^{+}",
    "q_minus": "q^{-}",
    "q_pm": r"q^{\pm}",
    "v0": "v^0",
    "v1": "v^1",
    "sigma0": r"\sigma^0",
    "sigma1": r"\sigma^1",
    "eps1": r"\varepsilon_1",
    "eps3": r"\varepsilon_3",
    "Xinv": "X^{-1}",
    "gen": r"\mathcal{A}",
    "oo": r"\infty",
    "I": "i",
    "clock": r"\Gamma_{X(t)}",
    "clock_T": r"\Gamma_{X(T)}",
    "P_before": "P_{i-1}",
    "C_before": "C_{i-1}",
    "A_before": "A_{i-1}",
    "B_before": "B_{i-1}",
    "T_before": "T_{i-1}",
    "T_next": "T_{i+1}",
    "c_z": "c(z)",
    "c_x": "c(x)",
    "c_chi": r"c(\chi)",
    "density": r"\mathrm{density}(\nu)",
    "mean_S": "m",
    "mean_D": r"\mathbb{E}[D_\nu]",
    "gamma2_left": r"\gamma_2^{\text{left}}",
    "gamma2_right": r"\gamma_2^{\text{right}}",
    **{f"Jcal2{n}": rf"\mathcal{{J}}_{{2,{n}}}" for n in range(3)},
    **{f"d{name}": f"{latex(Symbol(name))}'" for name in ("a", "a0", "V", "V0", "y1", "y2")},
    "cdots": r"\cdots",
}


def letter(name: str) -> Symbol:
    """The symbol called `name`."""
    return Symbol(name, positive=True) if name in _POSITIVE else Symbol(name)


def letters(names: str) -> tuple[Symbol, ...]:
    """The symbols whose names `names` lists."""
    return tuple(map(letter, names.split()))


def letter_latex(name: str) -> str:
    """How the paper sets the letter called `name`."""
    return _LATEX.get(name) or latex(Symbol(name))


r, q, mu, sigma, t, T, Delta, nu, p = letters("r q mu sigma t T Delta nu p")
S, K, D, x, chi, z, v = letters("S K D x chi z v")
A, B, A_prev, B_prev = letters("A B A_prev B_prev")
a2, b0, b1, b2 = letters("a2 b0 b1 b2")
a, b, c, m, k, alpha1, beta1 = letters("a b c m k alpha1 beta1")
