"""The workbench of `avartan serve`: correct results in a browser, and fine-tune on the corrections.

`editing` applies and saves edits, `pages` builds the HTML, and `server` serves both. Only `server` needs the
`serve` extra, and nothing here imports Lightning or Hydra.
"""
