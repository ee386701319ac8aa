"""A model's curves under one plan, each solved once."""

from fractions import Fraction

from glvg_ref.choices import Method
from glvg_ref.model.curve import Curve, Plan
from glvg_ref.model.steps import Schedule, Step
from glvg_ref.solvers import advance_of

_MAX_EXTRA_CURVES = 64  # kept for maturities that are no slice's


class Chain:
    """Solves maturity after maturity on demand. Call it at the plan's working precision."""

    def __init__(self, schedule: Schedule, method: Method, plan: Plan) -> None:
        self.plan = plan
        self._schedule = schedule
        self._advance = advance_of(method, schedule.model)
        self._slices: list[Curve] = []
        self._extra: dict[Fraction, tuple[Step, Curve]] = {}

    def through(self, count: int) -> Curve | None:
        """The curve of the last of the first `count` slices; None stands for the payoff."""
        curves = self._slices
        for step in self._schedule.steps[len(curves) : count]:
            curves.append(self._advance(curves[-1] if curves else None, step, self.plan))
        return curves[count - 1] if count else None

    def to(self, maturity: Fraction) -> tuple[Step, Curve]:
        """The last step to `maturity`, and its solution."""
        if maturity in self._extra:
            return self._extra[maturity]
        count, step = self._schedule.to(maturity)
        if step.period.maturity == step.slice.maturity:
            self.through(count + 1)
            return step, self._slices[count]
        if len(self._extra) == _MAX_EXTRA_CURVES:
            del self._extra[next(iter(self._extra))]
        self._extra[maturity] = step, self._advance(self.through(count), step, self.plan)
        return self._extra[maturity]
