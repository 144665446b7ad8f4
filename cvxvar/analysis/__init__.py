"""What follows from a fitted model: graphs, forecasts and dynamics."""
