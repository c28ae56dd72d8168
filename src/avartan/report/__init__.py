"""Presentation: the HTML report, Matplotlib figures, and the wording of commands and messages."""
