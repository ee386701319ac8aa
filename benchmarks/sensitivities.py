"""The cost of Greeks and sensitivities in prices, and the time of `glvg vectors` by default.

python benchmarks/sensitivities.py [--vectors]
"""

import sys
import time

from glvg_ref import Model, Slice, solve
from glvg_ref.validation import make_vectors

REPEATS = 3


def model(maturities: int, knots: int) -> Model:
    """A smile on strikes from 70 to 130, at quarterly maturities."""
    strikes = [round(70 + 60 * index / (knots - 1), 1) for index in range(knots)]
    variances = [f"{0.04 + (strike - 105) ** 2 / 30000:.4f}" for strike in strikes]
    slices = [
        Slice(f"{n}/4", list(map(str, strikes)), variances, left_slope="-0.3", right_slope="0.1")
        for n in range(1, maturities + 1)
    ]
    return Model(100, slices, "0.03", "0.01")


def seconds(subject: Model, what: str) -> float:
    """The least CPU time of solving the model and calling the method `what` at one point."""
    times = []
    for _ in range(REPEATS):
        start = time.process_time()
        getattr(solve(subject), what)(subject.slices[-1].maturity, [90])
        times.append(time.process_time() - start)
    return min(times)


def main() -> None:
    for maturities, knots in ((1, 3), (4, 8), (12, 8), (3, 50)):
        subject = model(maturities, knots)
        price = seconds(subject, "prices")
        print(
            f"{maturities} maturities of {knots} knots: a price {price:.3f} s; its sensitivities "
            f"{seconds(subject, 'sensitivities') / price:.1f} prices; its Greeks "
            f"{seconds(subject, 'greeks') / price:.1f}"
        )
    if "--vectors" in sys.argv:
        start = time.process_time()
        make_vectors()
        print(f"the default vectors: {time.process_time() - start:.0f} s")


if __name__ == "__main__":
    main()
