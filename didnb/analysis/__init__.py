"""Whole analyses: the list of methods, recipes and the report."""
