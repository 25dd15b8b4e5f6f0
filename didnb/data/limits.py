"""Sizes beyond which input is taken to be a mistake, and refused before anything large is allocated."""

PERIODS = 2_000
COHORTS = 500
COHORT_VALUES = 50_000  # distinct entries of the cohort column, before they are sorted into periods
CELLS = 50_000  # cohorts × periods
GRID = 50_000_000  # units × periods, where under a tenth of them are observed
COVARIATES = 300  # columns of the propensity and outcome models
REGRESSORS = 5_000  # columns of a regression, whose dummies are stored sparsely
DESIGN = 1_000_000_000  # numbers in a dense matrix of covariates
