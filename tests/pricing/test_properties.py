"""Laws that every model obeys."""

from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

import mpmath
from hypothesis import example, given
from hypothesis import strategies as st
from mpmath import mpf
from mpmath.calculus.quadrature import GaussLegendre

from glvg_ref import Model, Slice, solve
from glvg_ref.choices import DISCOUNTINGS, SOURCES
from glvg_ref.model.schedule import Schedule
from glvg_ref.numerics.precision import working_precision
from glvg_ref.pricing import COLUMNS
from tests.strategies import carries, decimals, durations, magnitudes, models, strikes
from tests.support import assert_digits, black_put, examples, number


def discounts(model, maturity):
    """A and B S."""
    with working_precision(300):
        terms = Schedule(model).to(maturity)[1].terms()
        return terms.A, terms.B * number(model.spot)


def some_maturity(data, model):
    """A slice's own maturity, one between slices, or one beyond them."""
    last = model.slices[-1].maturity
    own = st.sampled_from([item.maturity for item in model.slices])
    return data.draw(own | decimals("0.1", "1.1", 1).map(lambda share: share * last))


@given(models(), st.sets(strikes, min_size=3, max_size=6), st.data())
@examples(20, quick=8)
def test_no_butterfly_arbitrage(model, chosen, data):
    maturity = some_maturity(data, model)
    prices = solve(model, 20).prices(maturity, sorted(chosen))
    assert all(price.density > 0 for price in prices)
    for three in zip(prices, prices[1:], prices[2:], strict=False):
        side = "put" if three[1].put < three[1].call else "call"  # the one that keeps its digits
        before, after = (
            (Fraction(getattr(b, side)) - Fraction(getattr(a, side))) / (b.strike - a.strike)
            for a, b in pairwise(three)
        )
        assert before < after
        assert before > 0 if side == "put" else after < 0


@given(models(), magnitudes(-1, 1), durations)
@examples(15, quick=6)
def test_no_calendar_arbitrage_at_equal_forward_moneyness(model, moneyness, beyond):
    surface, values = solve(model, 20), []
    maturities = [item.maturity for item in model.slices]
    with mpmath.workdps(40):
        for maturity in [*maturities, maturities[-1] + min(beyond, 2)]:
            A, BS = discounts(model, maturity)
            price = surface.price(maturity, number(moneyness) * BS / A)
            values.append(number(min(price.put, price.call)) / BS)
        assert all(earlier < later for earlier, later in pairwise(values))


@given(models(discountings=["market"]), strikes, st.data())
@examples(15, quick=5)
def test_parity_and_the_implied_volatility(model, strike, data):
    maturity = some_maturity(data, model)
    price = solve(model, 30).price(maturity, strike)
    with mpmath.workdps(60 - min(price.put, price.call).adjusted()):
        T, x = number(maturity), number(strike) / 100
        A, B = mpmath.exp(-number(model.rate) * T), mpmath.exp(-number(model.dividend) * T)
        put, call = number(price.put) / 100, number(price.call) / 100
        assert abs(put - call - (A * x - B)) < mpf("1e-29") * max(put, call)
        below, above = (
            black_put(A, B, x, number(price.implied_vol) * (1 + shift) * mpmath.sqrt(T))
            - max(A * x - B, 0)
            for shift in (mpf("-1e-27"), mpf("1e-27"))
        )
        assert below < min(put, call) < above


@given(models(max_slices=2, max_knots=3))
@example(Model(100, [Slice(1, [104, 134], ["0.113", "0.011"], right_slope=10)]))
@examples(4, quick=1)
def test_the_density_has_mass_one_and_the_forward_as_its_mean(model):
    """Quadrature from 40 to 250, and each tail from the price and slope of its option."""
    maturity, surface = model.slices[-1].maturity, solve(model, 25)
    edges = sorted({40, 100, 250, *(k for item in model.slices for k in item.strikes)})
    step = Fraction(1, 10**9)
    low, high = (surface.prices(maturity, [k - step, k, k + step]) for k in (40, 250))
    with mpmath.workdps(30):
        A, BS = discounts(model, maturity)
        under = (number(low[2].put) - number(low[0].put)) / number(2 * step)
        over = (number(high[0].call) - number(high[2].call)) / number(2 * step)
        mass = (under + over) / A
        mean = (40 * under - number(low[1].put) + 250 * over + number(high[1].call)) / A
        graded = [0, 2**-8, 2**-5, 2**-2]  # a steep wing puts the zero of σ² right by a knot
        nodes = GaussLegendre(mpmath.mp).calc_nodes(4, 100)
        for a, b in pairwise(map(number, edges)):
            marks = [a + (b - a) * t for t in [*graded, *(1 - t for t in graded[::-1])]]
            for start, end in pairwise(marks):
                for t, weight in nodes:
                    strike = (start + end + t * (end - start)) / 2
                    part = (
                        number(surface.price(maturity, strike).density) * weight * (end - start) / 2
                    )
                    mass, mean = mass + part, mean + strike * part
        assert_digits(mass, 1, 12)
        assert_digits(mean, BS / A, 12)


@given(models(), strikes, magnitudes(-40, 40))
@examples(10, quick=3)
def test_scaling_in_spot(model, strike, factor):
    slices = [replace(item, strikes=[k * factor for k in item.strikes]) for item in model.slices]
    maturity = model.slices[-1].maturity
    plain = solve(model, 22).price(maturity, strike)
    scaled = solve(replace(model, spot=100 * factor, slices=slices), 22).price(
        maturity, strike * factor
    )
    for name, power in zip(COLUMNS, (1, 1, -1, 0, 0), strict=True):
        assert_digits(getattr(scaled, name), Fraction(getattr(plain, name)) * factor**power, 20)


@given(st.sampled_from(SOURCES).flatmap(lambda s: models(source=s)), strikes, st.integers(1, 30))
@examples(20, quick=4)
def test_a_result_at_n_digits_is_the_one_at_2n_rounded(model, strike, digits):
    maturity = model.slices[-1].maturity
    short, long = (solve(model, n).price(maturity, strike) for n in (digits, 2 * digits + 2))
    for name in COLUMNS:
        value, finer = getattr(short, name), getattr(long, name)
        if finer is None:
            assert value is None
            continue
        assert len(value.as_tuple().digits) == digits
        unit = Fraction(10) ** (value.adjusted() - digits + 1)
        assert abs(Fraction(value) - Fraction(finer)) <= unit * Fraction(51, 100)


@given(
    decimals("0.1", 1, 2),
    decimals("0.05", 5, 2),
    decimals(50, 200, 0),
    carries(),
    st.sampled_from(DISCOUNTINGS),
)
@examples(8, quick=4)
def test_constant_volatility_is_the_laplace_carson_integral_of_black_scholes(
    vol, maturity, strike, carry, discounting
):
    """`Bochner2`. The paper discounts on the gamma clock, the market in calendar time."""
    model = Model(100, [Slice(maturity, [123], [vol**2])], *carry, discounting)
    with mpmath.workdps(30):
        r, q, T, x, sigma = map(number, (*carry, maturity, strike / 100, vol))
        clock = -mpmath.expm1((q - r) * T) / (r - q) if r != q else T

        def integrand(s):
            time = clock * s * s
            A = mpmath.exp(-r * (time if discounting == "paper" else T))
            put = black_put(A, A * mpmath.exp((r - q) * time), x, sigma * mpmath.sqrt(time))
            return 200 * put * s * mpmath.exp(-s * s)

        size = max(map(integrand, range(1, 14)))  # quad's tolerance is absolute
        marks = [0, 0.1, 0.5, 1, 2, 3, 4, 6, 9, 14]
        expected = size * mpmath.quad(lambda s: integrand(s) / size, marks)
    assert_digits(solve(model, 25).price(maturity, strike).put, expected, 20)


@given(decimals("0.15", "0.5", 2), decimals(85, 115, 0), carries())
@examples(3, quick=2)
def test_many_small_steps_converge_to_black_scholes(vol, strike, carry):
    """The error is a series in 1 / steps, so extrapolation must land on the volatility itself."""

    def implied(count):
        slices = [Slice(Fraction(n + 1, count), [100], [vol**2]) for n in range(count)]
        return Fraction(solve(Model(100, slices, *carry), 10).price(1, strike).implied_vol)

    coarse, middle, fine = implied(8), implied(16), implied(32)
    assert abs(fine - vol) < vol / 100
    assert_digits((8 * fine - 6 * middle + coarse) / 3, vol, 4)
