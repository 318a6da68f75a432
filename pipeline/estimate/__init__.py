"""Mark-recapture estimators."""
