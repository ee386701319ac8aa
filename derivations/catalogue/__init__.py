"""Every checkable formula of the paper, as printed. `derivations.catalogue.index` lists them."""
