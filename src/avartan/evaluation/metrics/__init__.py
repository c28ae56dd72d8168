"""Metrics that compare one estimate with its annotation."""

from avartan.evaluation.metrics.beats import Scores, score_beats

__all__ = ["Scores", "score_beats"]
