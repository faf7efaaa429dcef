"""How opinions move: groups of equal users, the mean-field rounds, and the stochastic model."""
