# Prefect's logging under bidflow's commands: a run's log goes to the UI, and nothing goes to the terminal.
version: 1
disable_existing_loggers: false
handlers:
  api:
    class: prefect.logging.handlers.APILogHandler
    level: 0
  nowhere:
    class: logging.NullHandler
    level: 0
loggers:
  prefect:
    level: "${PREFECT_LOGGING_LEVEL}"
  prefect.extra:
    level: "${PREFECT_LOGGING_LEVEL}"
    handlers: [api]
  prefect.flow_runs:
    handlers: [api]
  prefect.task_runs:
    handlers: [api]
root:
  level: WARNING
  handlers: [nowhere]
