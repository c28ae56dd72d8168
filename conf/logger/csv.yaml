# Each start or resumption writes its own logs/version_N/metrics.csv.
_target_: pytorch_lightning.loggers.CSVLogger
name: logs
flush_logs_every_n_steps: 1
