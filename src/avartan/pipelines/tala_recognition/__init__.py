"""Tala recognition: split a recording into segments, and name the tala of each."""
