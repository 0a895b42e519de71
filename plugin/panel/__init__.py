"""The dock that leads through the work: a network, its maps, a plan, and the printed sheet."""
