"""The paper's symbol for each parameter."""

SYMBOLS = {"rate": "λ", "sigma": "σ"}
