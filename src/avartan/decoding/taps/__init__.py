"""Decoding with sams (downbeats) that a listener has tapped."""
