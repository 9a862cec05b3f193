"""The paper's two-state likelihood with its particle filters, and the exact likelihood."""
