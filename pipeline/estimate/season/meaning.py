"""What the abundance refers to, and the figures that follow from it."""

import math

import polars as pl

from pipeline.estimate.indices import expansion_factor
from pipeline.estimate.season.axes import release_axis
from pipeline.estimate.season.experiment import Experiment
from pipeline.estimate.season.periods import span_name
from pipeline.wording import listed
from schemas.estimate import Estimate, Figure
from schemas.stages import Counted


def name_population(experiment: Experiment) -> str:
    """Marks and unmarked fish are lost alike upriver, so the estimate is of the marking site."""
    marks, settings = experiment.marks, experiment.settings
    if marks.is_empty():
        return "Fish that passed the marking site."
    places = [
        name for name in release_axis(experiment, "place").names if "not recorded" not in name
    ]
    where = f" ({'; '.join(places)})" if 0 < len(places) <= 3 else ""
    first, last = marks["released"].sort().gather([0, -1])
    text = (
        f"Fish that passed the marking site{where}, where marks were released "
        f"{'on' if first == last else 'from'} {span_name(first, last)}. "
        "It is the run in the river at that place, not the number that spawned: it includes fish "
        "that were later harvested or died."
    )
    censored = marks.filter(~pl.col("is_valid"))["fate"].drop_nulls().unique().sort()
    if len(censored):
        fates = listed(fate.replace("_", " ") for fate in censored)
        text += (
            f" Some marks were censored ({fates}); unmarked fish that were lost in the same way "
            "are left out with them."
        )
    if settings.adjust_ends:
        text += " Only fish that passed while marking went on, and in time to be examined, count."
    return text


def derive_figures(
    counts: Counted, experiment: Experiment, estimate: Estimate
) -> tuple[Figure, ...]:
    """Each tower's share of the run, and the peak survey's expansion factor."""
    size, se = estimate.abundance, estimate.se or 0
    if size is None:
        return ()
    totals = counts.days.filter(pl.col("site").is_in(experiment.event.towers)).group_by("site")
    totals_by_site = totals.agg(
        pl.col("count", "variance").sum(), shared=pl.col("variance").filter("is_examined").sum()
    )
    figures = []
    for site, count, variance, shared in totals_by_site.sort("site").iter_rows():
        if 0 < count <= size:
            # The count's error is in the abundance too, and to that extent cancels from the share.
            cancelled = 2 * shared / (count * experiment.examined)
            relative = max((se / size) ** 2 + variance / count**2 - cancelled, 0)
            share = count / size
            figures.append(
                Figure(
                    name=f"share of the run counted at {site}",
                    value=share,
                    se=share * math.sqrt(relative),
                )
            )
    if peak := experiment.settings.peak_survey_count:
        figures.append(expansion_factor(peak_count=peak, abundance=size, se=se))
    return tuple(figures)
