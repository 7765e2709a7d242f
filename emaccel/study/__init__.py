"""Studies: configs, data sets, the runner, result files and statistics."""
