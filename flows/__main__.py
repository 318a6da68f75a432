"""Run fishfate as `python -m flows`, for when the `fishfate` command is not on the PATH."""

from flows.cli.main import main

if __name__ == "__main__":
    main()
