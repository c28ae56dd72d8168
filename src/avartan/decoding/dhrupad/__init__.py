"""Decode Dhrupad sections and a tempo curve from class probabilities at each half-second step."""
