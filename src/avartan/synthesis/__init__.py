"""Synthetic concerts with exact annotations, for training and testing.

`composition` writes strokes and notes, `instruments` turns them into audio, and `room` records the mix.
`concert.Renderer` joins the three. The order of the random draws is part of what a seed means.
"""
