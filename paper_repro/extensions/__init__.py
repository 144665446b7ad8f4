"""Studies of what the library adds to the paper."""
