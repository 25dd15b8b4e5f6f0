"""The decomposition of two-way fixed effects: Goodman-Bacon (2021)."""
