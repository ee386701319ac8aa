"""Moving one parameter of a model, and measuring what each formula keeps on the way."""
