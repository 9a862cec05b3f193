"""The paper's model: straight runs, instant turns, and noise on the angles."""
