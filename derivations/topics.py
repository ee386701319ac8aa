"""Every derivation, by the name of its topic, in the order of the paper."""

from collections.abc import Callable
from functools import partial

from derivations import (
    arbitrage,
    clock,
    covered_put,
    dupire,
    expansions,
    linear_variance,
    linear_volatility,
    log_variance,
    pdde,
    source_integrals,
    wing_integrals,
    wronskians,
)
from derivations.toolkit.steps import Derivation

TOPICS: dict[str, Callable[[], Derivation]] = {
    "gamma-clock": clock.gamma_clock,
    "martingale-clock": clock.martingale_clock,
    "forward-equation": dupire.forward_equation,
    "forward-equation-call": partial(dupire.forward_equation, dupire.CALL),
    "step-equation": pdde.step_equation,
    "step-equation-call": partial(pdde.step_equation, "paper", dupire.CALL),
    "step-equation-market": partial(pdde.step_equation, "market"),
    "asymptote": pdde.asymptote,
    "covered-equation": covered_put.covered_equation,
    "constant-volatility": covered_put.constant_volatility,
    "kummer-reduction": log_variance.kummer_reduction,
    "kummer-pairs": log_variance.kummer_pairs,
    "kummer-wronskians": wronskians.kummer_wronskians,
    "gauss-reduction": linear_variance.gauss_reduction,
    "gauss-pairs": linear_variance.gauss_pairs,
    "gauss-wronskians": wronskians.gauss_wronskians,
    "local-from-implied": dupire.local_from_implied,
    "volatility-reduction": linear_volatility.volatility_reduction,
    "volatility-wronskian": wronskians.volatility_wronskian,
    "variation-of-parameters": source_integrals.variation_of_parameters,
    "integrals-at-zero": source_integrals.integrals_at_zero,
    "wing-integrands": wing_integrals.wing_integrands,
    "kummer-integrals": wing_integrals.kummer_integrals,
    "integrals-at-one": source_integrals.integrals_at_one,
    "derivative-rules": wing_integrals.derivative_rules,
    "small-slope": expansions.small_slope,
    "small-variance": expansions.small_variance,
    "small-ratio": expansions.small_ratio,
    "right-tail": arbitrage.right_tail,
    "left-tail": arbitrage.left_tail,
    "quadratic": arbitrage.quadratic,
}
