"""A measure of the series method's work that does not depend on the machine."""

from glvg_ref.model.schedule import Schedule
from glvg_ref.numerics.precision import working_precision
from glvg_ref.pricing.chain import Chain, first_plan


def panel_counts(model, strike):
    """The number of panels in each slice's curve, solved out to `strike`."""
    schedule, bits = Schedule(model), 80
    chain = Chain(schedule, "series", first_plan(schedule, bits, [strike / model.spot]))
    with working_precision(bits):
        return [len(chain.to(item.maturity)[1].whole().parts) for item in model.slices]
