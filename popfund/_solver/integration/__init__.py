"""Steps along a characteristic, and the population equation solved from one to the next."""
