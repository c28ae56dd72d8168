"""Tala recognition: which tala is played when."""
