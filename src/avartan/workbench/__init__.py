"""The workbench of `avartan serve`: correct results in a browser, and fine-tune on the corrections.

`editor` applies and saves edits, and `pages` builds the HTML. `app` has the routes, which `server` runs. Only
`app`, `security` and `server` need the `serve` extra, and nothing here imports Lightning or Hydra.
"""
