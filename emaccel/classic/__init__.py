"""Any `FixedPoint` in a study: the literature's test problems, and users' own."""
