"""`make paper`: run the paper's experiments, and write docs/paper.md and its figures."""
