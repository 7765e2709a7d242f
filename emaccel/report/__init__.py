"""Tables, figures and the page, from stored results alone. Nothing here fits a model."""
