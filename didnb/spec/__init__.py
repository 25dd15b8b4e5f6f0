"""What to estimate."""

from didnb.spec.fields import FIELDS, About, Spec, SpecFields, ends, resolve

__all__ = ["FIELDS", "About", "Spec", "SpecFields", "ends", "resolve"]
