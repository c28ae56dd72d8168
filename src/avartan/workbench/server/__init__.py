"""The web server of `avartan serve`: routes, access checks, background jobs and caches."""
