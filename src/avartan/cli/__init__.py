"""The `avartan` command line. Slow imports such as torch wait until a command runs."""
