"""M, U, pFq and Meijer G, guarded by Arb's balls. Nothing here knows of options."""
