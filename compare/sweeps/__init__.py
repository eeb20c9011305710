"""`sweep`: a grid of cases, and the workers that solve them."""
