"""Widget forms. Nothing lives only here: a form builds a `Spec` and calls the same methods as code does."""
