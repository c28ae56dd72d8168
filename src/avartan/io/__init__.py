"""Reading and writing files: audio, annotations and results."""
