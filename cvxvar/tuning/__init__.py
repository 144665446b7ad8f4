"""Ways to choose lam, or to do without choosing it."""
