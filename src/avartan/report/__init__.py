"""Figures, and the folders of tables and figures that commands write."""
