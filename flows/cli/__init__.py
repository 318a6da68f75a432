"""The `fishfate` command.

Each command imports the pipeline inside its function, so that `--help` loads no heavy library.
"""
