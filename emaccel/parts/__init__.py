"""Models that are made of a structure and blocks of columns, with covariates and predictors."""
