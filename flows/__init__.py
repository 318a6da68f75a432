"""The ways to start a run: the command line, Prefect flows and schedules."""
