"""Moving quotes to a nearby set that the model fits exactly."""
