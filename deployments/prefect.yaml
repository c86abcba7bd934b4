# One portfolio's deployments on a Prefect work pool. docs/operations.md gives the commands.
# When you deploy, set BIDFLOW_NAME, and BIDFLOW_PORTFOLIO and BIDFLOW_OUT as absolute paths that the workers see.
# The times are the defaults of [operations]; if the portfolio changes them, change them here too.
name: bidflow
prefect-version: 3.9.8

# The workers have bidflow installed, so there is no code to build, push or pull.
build: null
push: null
pull: []

definitions:
  job: &job
    name: "{{ $BIDFLOW_NAME }}"
    parameters: &where
      portfolio: "{{ $BIDFLOW_PORTFOLIO }}"
      out: "{{ $BIDFLOW_OUT }}"
    work_pool:
      name: bidflow
      job_variables:
        env:
          DO_NOT_TRACK: "1"
          GX_ANALYTICS_ENABLED: "false"
          PREFECT_SERVER_ANALYTICS_ENABLED: "false"
          PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY: "false"
          PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS: "false"
          OMP_NUM_THREADS: "1"
          OPENBLAS_NUM_THREADS: "1"
          MKL_NUM_THREADS: "1"
          VECLIB_MAXIMUM_THREADS: "1"

deployments:
  - <<: *job
    entrypoint: bidflow.flows.bid.bid
    schedules:
      - { slug: daily, cron: "5 11 * * *", timezone: Europe/Madrid }
  - <<: *job
    entrypoint: bidflow.flows.rebid.rebid
    schedules:
      # Make it active for a portfolio with [reserve] or [intraday].
      - { slug: daily, cron: "15 14 * * *", timezone: Europe/Madrid, active: false }
  - <<: *job
    name: "{{ $BIDFLOW_NAME }} (auction 2)"
    entrypoint: bidflow.flows.rebid.rebid
    parameters: { <<: *where, auction: 2 }
    schedules:
      # Make it active if `auctions` in [intraday] has 2.
      - { slug: daily, cron: "15 21 * * *", timezone: Europe/Madrid, active: false }
  - <<: *job
    name: "{{ $BIDFLOW_NAME }} (auction 3)"
    entrypoint: bidflow.flows.rebid.rebid
    parameters: { <<: *where, auction: 3 }
    schedules:
      # Make it active if `auctions` in [intraday] has 3.
      - { slug: daily, cron: "15 9 * * *", timezone: Europe/Madrid, active: false }
  - <<: *job
    entrypoint: bidflow.flows.schedule.schedule
    schedules:
      - { slug: daily, cron: "25 13 * * *", timezone: Europe/Madrid }
      # Make active those after the portfolio's other results: the three intraday auctions', and reserve's.
      - { slug: daily-1, cron: "45 15 * * *", timezone: Europe/Madrid, active: false }
      - { slug: daily-2, cron: "45 22 * * *", timezone: Europe/Madrid, active: false }
      - { slug: daily-3, cron: "45 10 * * *", timezone: Europe/Madrid, active: false }
      - { slug: daily-4, cron: "55 16 * * *", timezone: Europe/Madrid, active: false }
  - <<: *job
    entrypoint: bidflow.flows.settle.settle
    schedules:
      - { slug: daily, cron: "0 9 * * *", timezone: Europe/Madrid }
  - <<: *job
    entrypoint: bidflow.flows.backfill.backfill
  - <<: *job
    entrypoint: bidflow.flows.frontier.frontier
  - <<: *job
    entrypoint: bidflow.flows.compare.compare
  - <<: *job
    entrypoint: bidflow.flows.sweep.sweep
