"""Warn when the assumption tests go against the chosen method. The method is never changed."""

from collections.abc import Iterator, Sequence

from pipeline.estimate.assumptions.power import is_weak
from pipeline.estimate.season.assumption_tests import TRAIT_COLUMNS
from pipeline.estimate.season.experiment import Experiment
from pipeline.estimate.season.marking_schedule import warn_about_schedule
from schemas.estimate import Diagnostic
from schemas.settings.estimate_settings import EstimateSettings

_NO_ESTIMATOR_CORRECTS = (
    *("tag_loss", "mark_types", "repeat_capture", "marked_share_by_distance"),
    *("sex_agreement", "length_agreement", "escapement_plus_harvest"),
)
_EXCUSE_UNEQUAL_AREAS = ("equal_marking_by_site", "mixing_by_place")


def warn_about_method(experiment: Experiment, tests: Sequence[Diagnostic]) -> Iterator[str]:
    """Warn about each rejected assumption that the study's design does not allow for."""
    settings = experiment.settings
    failed = {test.name: test.verdict for test in tests if test.holds is False}
    is_stratified = settings.method in ("darroch", "spline") or {"time", "site"} & set(
        settings.stratify_by
    )
    by_area = list(_warn_about_areas(settings, tests))
    yield from by_area
    if "consistency" in failed and not is_stratified and not by_area:
        yield f'{failed["consistency"]} Compare with [estimate] method = "darroch".'
    within = [test.holds for test in tests if test.name.startswith("length_selectivity, ")]
    allowed_for = (*settings.traits, *(["length"] if within and all(within) else []))
    for trait in TRAIT_COLUMNS:
        if (verdict := failed.get(f"{trait}_selectivity")) and trait not in allowed_for:
            yield f'{verdict} Compare with [estimate] stratify_by = "{trait}".'
    for name in failed:
        test, _, stratum = name.partition(", ")
        if test == "length_selectivity" and stratum:
            yield (
                f"Both events were selective by length within the stratum {stratum}, so its "
                "estimate may be biased. Compare with strata of length, or with more "
                "length_breaks_mm."
            )
    if "sex_agreement" in failed and "sex" in settings.traits:
        yield "The strata of sex rest on unreliable records. Compare with a pooled estimate."
    if "bank_mixing" in failed and settings.release_strata != "bank":
        yield failed["bank_mixing"]
    yield from (failed[name] for name in _NO_ESTIMATOR_CORRECTS if name in failed)
    if settings.method == "darroch":
        yield from (
            verdict for name, verdict in failed.items() if name.lower().startswith("darroch")
        )
    yield from warn_about_schedule(experiment)


def _warn_about_areas(settings: EstimateSettings, tests: Sequence[Diagnostic]) -> Iterator[str]:
    """Warn if recapture differed by place of release, unless a test by area excuses it."""
    found = {test.name: test for test in tests}
    places = found.get("equal_recapture_by_place")
    is_by_area = "site" in settings.stratify_by or settings.release_strata == "place"
    if places is None or places.holds is not False or is_by_area:
        return
    excuses = (found[name] for name in _EXCUSE_UNEQUAL_AREAS if name in found)
    if not any(test.holds and not is_weak(test.holds, test.power) for test in excuses):
        yield (
            "The share of marks that were recaptured depended on the place of release, so a pooled "
            "estimate may be far off. Give each area its own site in counts and recoveries, and "
            'compare with [estimate] stratify_by = "site". If fish move between the areas, use '
            'method = "darroch" with release_strata = "place" and recovery_strata = "site".'
        )
