"""Write what a spline estimate adds to the usual text: its travel times and run timing."""

from schemas.estimate import SplineFit


def describe_spline(fit: SplineFit, level: float) -> str:
    """Describe the unmarked total, the marks' travel, and when each share of the run had passed."""
    lines = [f"Unmarked fish: {fit.unmarked:,.0f} (SE {fit.unmarked_se:,.0f})"]
    if fit.went_on:
        share = f"{fit.went_on.value:.3f} (SE {fit.went_on.se:.3f})"
        lines.append(f"Share of the marks that went on: {share}")
    lags = ", ".join(f"{share:.3f}" for share in fit.lag_shares)
    lines.append(f"Travel: {fit.travel}" + f"; shares at each lag from 0: {lags}" * ("," in lags))
    width = max(len("In stratum"), *(len(point.stratum) for point in fit.run_timing))
    lines += [
        "",
        f"Run passed  {'In stratum':{width}}  Strata from the start ({100 * level:g}% interval)",
        *(
            f"{point.share:10.0%}  {point.stratum:{width}}  {point.elapsed:5.1f} "
            f"({point.lower:.1f} to {point.upper:.1f})"
            for point in fit.run_timing
        ),
    ]
    return "\n".join(lines)
