defaults:
  - /hydra/job_logging/stderr@_here_
