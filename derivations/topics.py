"""Every derivation, by the name of its topic, in the order of the paper and then beyond it."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from derivations import (
    arbitrage,
    clock,
    covered_put,
    dupire,
    expansions,
    family,
    linear_variance,
    linear_volatility,
    log_variance,
    pdde,
    proportional,
    source_integrals,
    wing_integrals,
    wronskians,
)
from derivations.toolkit.names import UnknownEntry, excerpt, suggestions
from derivations.toolkit.steps import Derivation


class Topic(NamedTuple):
    """What a derivation finds, and the function that carries it out."""

    about: str
    derive: Callable[[], Derivation]


def _by_shape(name: str, about: str, derive: Callable[..., Derivation]) -> dict[str, Topic]:
    return {
        f"{name}-{shape}": Topic(about, partial(derive, shape=shape))
        for shape in expansions.VARIANCES
    }


TOPICS: dict[str, Topic] = {
    "gamma-clock": Topic("the density and mean of the clock", clock.gamma_clock),
    "martingale-clock": Topic("the generator, and X(t)", clock.martingale_clock),
    "forward-equation": Topic("Dupire's equation of the put", dupire.forward_equation),
    "forward-equation-call": Topic(
        "the same for the call", partial(dupire.forward_equation, dupire.CALL)
    ),
    "step-equation": Topic("one step in maturity: p, b0 and b1", pdde.step_equation),
    "step-equation-call": Topic(
        "the same for the call", partial(pdde.step_equation, "paper", dupire.CALL)
    ),
    "step-equation-market": Topic(
        "the same under market discounting", partial(pdde.step_equation, "market")
    ),
    "asymptote": Topic("A and B", pdde.asymptote),
    "covered-equation": Topic("the equation of V, with its kink", covered_put.covered_equation),
    "constant-volatility": Topic(
        "the first maturity in powers of x", covered_put.constant_volatility
    ),
    "kummer-reduction": Topic("α1 and β1", log_variance.kummer_reduction),
    "kummer-pairs": Topic("the pairs (53) and (54)", log_variance.kummer_pairs),
    "kummer-wronskians": Topic("their Wronskians", wronskians.kummer_wronskians),
    "real-wings": Topic("a real pair for each wing", wronskians.real_wings),
    "gauss-reduction": Topic("m± and c", linear_variance.gauss_reduction),
    "gauss-pairs": Topic("the pairs at z = 0, 1 and infinity", linear_variance.gauss_pairs),
    "gauss-wronskians": Topic("their Wronskians", wronskians.gauss_wronskians),
    "local-from-implied": Topic("local variance from implied variance", dupire.local_from_implied),
    "volatility-reduction": Topic(
        "k1, k2, q and the pair (71)", linear_volatility.volatility_reduction
    ),
    "volatility-wronskian": Topic("its Wronskian", wronskians.volatility_wronskian),
    "proportional-pairs": Topic("both strike shapes at b2 = 0", proportional.proportional_pairs),
    "variation-of-parameters": Topic(
        "the particular solution I12", source_integrals.variation_of_parameters
    ),
    "integrals-at-zero": Topic(
        "the source integrals (75) and (77)", source_integrals.integrals_at_zero
    ),
    "wing-integrands": Topic("ξ∞, ξ0 and the wings' integrands", wing_integrals.wing_integrands),
    "kummer-integrals": Topic("M_ν, U_ν and their Meijer forms", wing_integrals.kummer_integrals),
    "integrals-at-one": Topic(
        "the source integrals (85) and (86)", source_integrals.integrals_at_one
    ),
    "derivative-rules": Topic(
        "derivatives of 2F1, 3F2 and Meijer's G", wing_integrals.derivative_rules
    ),
    **_by_shape("small-slope", "solutions as series in a2", expansions.small_slope),
    **_by_shape("small-variance", "the layers, for small a2 and b2", expansions.small_variance),
    **_by_shape("regular-part", "the solution between the layers", expansions.regular_part),
    "small-ratio": Topic("solutions as series in v / b2", expansions.small_ratio),
    "right-tail": Topic("the interpolant of appendix B", arbitrage.right_tail),
    "left-tail": Topic("the interpolant of appendix C", arbitrage.left_tail),
    "quadratic": Topic("the interpolant of appendix D", arbitrage.quadratic),
    "forward-frame": Topic("one step in K / F, where the rates cancel", family.forward_frame),
    **{
        name: Topic("V on one such piece, in closed form", partial(family.elementary_piece, name))
        for name in family.MEMBERS
    },
    "absorbing-boundaries": Topic("a whole step from such pieces", family.absorbing_boundaries),
}


def derive(topic: str) -> Derivation:
    """The derivation of one of `TOPICS`. The name of its function will do too.

    >>> derive("martingale-clock")["X_flat"]
    t
    """
    name = str(topic).strip().lower().replace("_", "-")
    for known in (name, f"{name}-variance-strike"):
        if known in TOPICS:
            return TOPICS[known].derive()
    wanted = excerpt(topic)
    hints = suggestions(wanted.replace("_", "-"), TOPICS) or "the topics are " + ", ".join(TOPICS)
    raise UnknownEntry(f"no topic is called {wanted!r}; {hints}")
