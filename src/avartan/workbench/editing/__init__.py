"""The edits of a result, their history, and re-tracking around them. It has no web code."""
