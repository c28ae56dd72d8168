"""The `avartan` command: arguments in, files out. Each module imports what is slow only when it runs."""
