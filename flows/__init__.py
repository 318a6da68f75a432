"""What starts a run: the command line, Prefect flows and schedules."""
