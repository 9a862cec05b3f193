"""`tumbles`: runs, and tumbles that take time, with a heading that diffuses in both."""
