"""Tables and figures, for the report and for a fit."""
