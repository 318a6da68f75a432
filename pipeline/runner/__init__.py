"""Run the stages in order, from a study folder to its published results.

Start with `steps.run_pipeline` for the order, and `season.Season` for what each stage takes.
"""
