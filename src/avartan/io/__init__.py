"""File input and output: audio, annotations, results, tables and model weights."""
