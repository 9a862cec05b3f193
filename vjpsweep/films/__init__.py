"""Real films: one pipeline that fits and checks any model, and comparisons of conditions."""
