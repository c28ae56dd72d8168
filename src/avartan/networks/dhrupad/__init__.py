"""Networks that estimate the lay ratio (events per matra) or the metric tempo of Dhrupad."""
