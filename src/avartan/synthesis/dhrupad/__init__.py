"""Rendered Dhrupad: a voice and a pakhawaj that keep to given lay ratios."""
