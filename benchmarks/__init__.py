"""Measurements, not tests: see docs/performance.md and docs/validation.md."""
