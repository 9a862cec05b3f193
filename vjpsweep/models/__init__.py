"""One folder for each built-in model, with all that is true of it alone."""
