"""One data set: run a method, time it, and check the model."""
