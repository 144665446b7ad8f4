"""Step 1: which nodes to sample, and how to get a radius from their edges."""
