"""The Bayesian time-stratified estimator of Bonner and Schwarz. Start reading at `spline_fit`."""
