"""Statistics of an annotated corpus, as `avartan stats` reports them."""
