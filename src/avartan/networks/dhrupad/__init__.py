"""Networks that tell the lay ratio or the metric tempo of Dhrupad."""
