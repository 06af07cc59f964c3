# Runs corra on a Prefect work pool of the type "process". docs/how-to/schedule.md has the steps.
#
#   CORRA_SETTINGS=/etc/corra/settings.toml prefect deploy --all
name: corra

# The workers have corra installed, so there is no code to fetch. Paths in the settings file are
# relative to that file, so any working directory will do.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: /

deployments:
  - name: hourly
    description: Read the new logs, count the reports, and publish and export better settings.
    entrypoint: corra_flows.pipeline.run_flow
    parameters:
      settings_file: "{{ $CORRA_SETTINGS }}"
    schedules:
      - cron: "15 * * * *"
        timezone: UTC
    # One run at a time. A run that falls due meanwhile is dropped, since the next one reads its logs.
    concurrency_limit:
      limit: 1
      collision_strategy: CANCEL_NEW
    work_pool:
      name: corra
