"""One step: collocate, join, and halve the panels whose series have not converged."""

import math
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from itertools import islice

import mpmath
from flint import arb, arb_mat

from glvg_ref.errors import PrecisionError
from glvg_ref.model.clock import Terms
from glvg_ref.model.curve import Plan
from glvg_ref.model.interpolants import Interpolant
from glvg_ref.model.steps import Step
from glvg_ref.numerics.exact import brief
from glvg_ref.numerics.precision import midpoint, to_ball, working_precision
from glvg_ref.solvers.collocation import chebyshev
from glvg_ref.solvers.collocation.collocation import Local, collocate, join
from glvg_ref.solvers.collocation.mesh import LogPanel, first_mesh

_GUARD_BITS = 48  # a panel's matrix has a condition of about size⁴, under 2^33
_MAX_BITS = 700  # a panel costs about the fourth power of the bits
_MAX_ENTRIES = 12_000_000  # in all the panels' matrices of one step: about a minute
_TAIL = 4  # the last terms of a series, which stand for its error: two even, two odd
_SPREAD = 2**8  # panels within this factor of the largest error are halved together


@dataclass(frozen=True)
class PanelSeries:
    """Y as a Chebyshev series on each panel, computed at `bits` bits."""

    panels: list[LogPanel]
    series: list[list[arb]]
    kinks: list[Fraction]
    bits: int

    def around(self, x: Fraction) -> tuple[LogPanel, list[arb]]:
        """The panel that holds x, with its series; at an edge, the one to its right."""
        index = bisect_right(self.panels, x, key=lambda panel: panel.low) - 1
        return self.panels[index], self.series[index]


def solve(
    step: Step, plan: Plan, depth: int, previous: PanelSeries | None, source: Interpolant | None
) -> PanelSeries:
    """Y to 2^-bits of itself in the plan's range, or of 2^-`depth` where it is smaller.

    The source is `source` if given, else `previous`, else the payoff, whose Y is zero.
    """
    # Two half-widths from a singular point, each term gains about 1 / 0.36 bits.
    size = 12 + math.ceil(0.36 * plan.bits)
    allowance = _MAX_ENTRIES // size**2
    if plan.bits > _MAX_BITS:
        raise _refusal(step, f"it works to at most {_MAX_BITS} bits, and {plan.bits} are needed")
    edges, kinks = _edges_and_kinks(step, plan, previous)
    decay = source.right.decay if source else 0
    with working_precision(64):
        mesh = first_mesh(step, edges, kinks, (plan.bits + depth) * math.log(2), decay)
        panels = list(islice(mesh, allowance + 1))
        finest = min(mpmath.mag(midpoint(panel.width)) for panel in panels)
    # A second derivative on a panel of width h magnifies rounding by 1 / h².
    bits = plan.bits + _GUARD_BITS - 2 * min(0, finest)
    bits += -bits % 64
    with working_precision(bits):
        terms = step.balls()

        @cache
        def local(panel: LogPanel) -> Local:
            piece = step.piece_at(panel.low)
            basis = chebyshev.basis(size, bits, _downstream(terms, piece.ball(panel.low)))
            points = panel.points(basis.nodes)
            variances = list(map(piece.ball, points))
            values = _source_values(basis, panel, points, source or previous)
            return collocate(basis, terms, panel.width, variances, values)

        while len(panels) <= allowance and bits <= 4 * _MAX_BITS:
            parts = list(map(local, panels))
            ends = join(panels, parts, terms)
            series = [part.combined(*pair) for part, pair in zip(parts, ends, strict=True)]
            allowed = _tolerances(plan, depth, panels, ends)
            finer = _refined(panels, series, allowed)
            if len(finer) == len(panels):
                return PanelSeries(panels, series, kinks, bits)
            panels = finer
    raise _refusal(step, f"{allowance} panels do not resolve the solution")


def _edges_and_kinks(
    step: Step, plan: Plan, previous: PanelSeries | None
) -> tuple[list[Fraction], list[Fraction]]:
    """The edges that the mesh must have, and those among them where Y is not analytic.

    Setting Y to 0 at a cut costs at most Y(cut) · min(x / cut, 1). The put over x rises and the
    call falls, so a cut 2^bits beyond the plan's range costs no digit. The previous mesh is kept:
    it resolves the source. An absorbing boundary that is nearer takes the cut's place.
    """
    start, end = map(step.domain.nearest, (plan.low / 2**plan.bits, plan.high * 2**plan.bits))
    kinks = {Fraction(1), *(x for x in (*step.knots, *step.domain.boundaries) if start <= x <= end)}
    edges = {start, end}
    if previous:
        kinks.update(previous.kinks)
        edges.update(panel.low for panel in previous.panels)
    if step.interpolated:
        kinks.update((start, end))  # this source does not vanish at the cuts
    return sorted(edges | kinks), sorted(kinks)


def _downstream(terms: Terms[arb], variance: arb) -> int:
    """The end of a panel that needs a node: -1, 1, or 0 for neither.

    Where the drift outweighs σ², one solution decays too fast to resolve. A node on the end that
    it decays toward damps it; symmetric nodes would carry it undamped from panel to panel.
    """
    if terms.b1**2 > terms.b0 * terms.p * variance:
        return -1 if terms.b1 > 0 else 1
    return 0


def _source_values(
    basis: chebyshev.Matrices,
    panel: LogPanel,
    points: list[Fraction],
    source: PanelSeries | Interpolant | None,
) -> list[arb]:
    if source is None:
        return [arb(0)] * len(points)
    if isinstance(source, Interpolant):
        value: Callable[[Fraction], mpmath.mpf] = source.put if panel.low < 1 else source.call
        return [to_ball(value(x)) for x in points]
    parent, series = source.around(panel.low)
    if parent == panel:
        return (basis.value * arb_mat(len(series), 1, series)).entries()[:-2]
    return [chebyshev.evaluate(series, parent.coordinate(x)) for x in points]


def _tolerances(
    plan: Plan, depth: int, panels: list[LogPanel], ends: list[tuple[arb, arb]]
) -> list[arb]:
    """The error that each panel may have.

    In the plan's range it is relative to Y. By the comparison principle, an error further left
    does not grow on its way in, and one further right shrinks in proportion to x.
    """
    floor = arb(2) ** -depth
    scales = [max(min(abs(left), abs(right)), floor) for left, right in ends]
    scales[0], scales[-1] = (max(abs(y), floor) for y in (ends[0][1], ends[-1][0]))  # Y ends in 0
    inside = [i for i, (low, high) in enumerate(panels) if high >= plan.low and low <= plan.high]
    first, last = inside[0], inside[-1]
    scales[:first] = [scales[first]] * first
    scales[last + 1 :] = [scales[last] * to_ball(p.low / plan.high) for p in panels[last + 1 :]]
    return [scale * arb(2) ** -plan.bits for scale in scales]


def _refined(panels: list[LogPanel], series: list[list[arb]], allowed: list[arb]) -> list[LogPanel]:
    """Halve the worst panels. The others wait: their error may only be that of a neighbour."""
    tails = [max(map(abs, coefficients[-_TAIL:])) for coefficients in series]
    errors = [0 if tail < limit else tail for tail, limit in zip(tails, allowed, strict=True)]
    bar = max(errors) / _SPREAD
    finer: list[LogPanel] = []
    for panel, error in zip(panels, errors, strict=True):
        finer += [panel] if error <= bar else panel.split()
    return finer


def _refusal(step: Step, cause: str) -> PrecisionError:
    return PrecisionError(
        f"the quadrature method cannot answer at maturity {brief(step.period.maturity)}: {cause}; "
        "ask for fewer digits, or use the series method"
    )
