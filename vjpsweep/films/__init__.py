"""Compare conditions, each of several films: read them, fit each on a cluster, and pool them."""
