"""Build the tables for the assumption tests from a season's data, and run the tests."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import polars as pl

from pipeline.estimate.assumptions import handling
from pipeline.estimate.assumptions.consistency import (
    EQUAL_RECAPTURE,
    MIXING,
    check_equal_marking,
    check_equal_recapture,
    check_mixing,
    judge_consistency,
    question_by,
)
from pipeline.estimate.assumptions.logit import (
    check_recapture_by_sex_and_length,
    recapture_coefficients,
)
from pipeline.estimate.assumptions.selectivity import (
    Selectivity,
    check_lengths,
    check_sexes,
    check_site_lengths,
    effective_size,
    void_sex_tests,
)
from pipeline.estimate.formulas import Floats
from pipeline.estimate.season.darroch import cross_tabulate
from pipeline.estimate.season.experiment import Experiment
from pipeline.estimate.season.marks import IS_COUNTED_RECAPTURE
from pipeline.estimate.season.recorded_twice import check_records, pair_records
from pipeline.estimate.season.second_event import DAY, on_days
from pipeline.estimate.season.strata import (
    EventStrata,
    NoEstimateError,
    divide_experiment,
    stratify_by_calendar,
    stratify_by_name,
    stratify_recoveries,
    stratify_releases,
    weigh_samples,
)
from pipeline.river.model import PositionColumns, River
from schemas.estimate import Diagnostic, Estimate
from schemas.settings.estimate_settings import EstimateSettings, Trait
from schemas.stages import Counted
from schemas.study import Study
from schemas.tables.estimate_tables import RecaptureLogit

TRAIT_COLUMNS: dict[Trait, str] = {"length": "length_mm", "sex": "sex"}
_RELEASE = PositionColumns("release_reach", "release_rkm")


@dataclass(frozen=True)
class TestableMarks:
    """The marks, recaptures and days that the assumption tests can use.

    The tests need individually identified fish. If tower sites have unread or missed external
    marks, only the radio tags and the tower sites are used.
    """

    marks: pl.DataFrame
    recaptures: pl.DataFrame
    days: pl.DataFrame


def select_testable_marks(experiment: Experiment) -> TestableMarks:
    """Choose the marks that the tests compare."""
    marks, recaptures = experiment.marks.filter(pl.col("weight") > 0), experiment.recaptures
    at_tower = pl.col("site").is_in(experiment.event.towers)
    if experiment.unidentified.filter(at_tower).is_empty():
        return TestableMarks(marks, recaptures, experiment.days)
    days = experiment.days.filter(at_tower)
    return TestableMarks(marks.filter("is_radio"), recaptures.filter("is_radio", at_tower), days)


def check_consistency(experiment: Experiment, testable: TestableMarks) -> list[Diagnostic]:
    """Run the three consistency tests for each kind of strata, and add their joint verdict."""
    settings = experiment.settings
    kinds = dict.fromkeys(("time", settings.release_strata, "place"))
    releases = {str(by): stratify_releases(experiment, by) for by in kinds}
    if len(releases["place"].names) == 1:
        releases["place"] = stratify_releases(experiment, "stretch")
    recoveries = {
        "site": stratify_recoveries(experiment, "site"),
        "time": stratify_by_calendar(experiment),
    }
    releases, tests = _with_several_strata(releases), []
    if "time" in releases and (experiment.is_in_season or experiment.event.late_sites):
        del releases["time"]
        why = "it is too early, as the later marks may still be on their way"
        tests = [question_by(q, "time").unanswered(why) for q in (MIXING, EQUAL_RECAPTURE)]
    found = list(_consistency_tests(testable, releases, _with_several_strata(recoveries), settings))
    tests = found + [test for test in tests if all(test.name != run.name for run in found)]
    return [*tests, judge_consistency(tests)]


def _with_several_strata(axes: dict[str, EventStrata]) -> dict[str, EventStrata]:
    return {by: axis for by, axis in axes.items() if len(axis.names) > 1}


def _consistency_tests(
    testable: TestableMarks,
    releases: dict[str, EventStrata],
    recoveries: dict[str, EventStrata],
    settings: EstimateSettings,
) -> Iterator[Diagnostic]:
    alpha = settings.alpha
    fish, read = pl.col("fish"), testable.recaptures.drop_nulls("fish_id")

    def not_recaptured(rows: EventStrata) -> Floats:
        released = cross_tabulate(testable.marks, pl.col("weight"), rows)
        return (released - cross_tabulate(read, fish, rows)).clip(min=0)

    own = releases.get(settings.release_strata) or releases.get("time")
    mixing = {by: (own, columns) for by, columns in recoveries.items() if own}
    if "place" in releases and "site" in recoveries and settings.release_strata != "place":
        mixing["place"] = (releases["place"], recoveries["site"])
    for by, (rows, columns) in mixing.items():
        matrix = cross_tabulate(read, fish, rows, columns)
        yield check_mixing(matrix, not_recaptured(rows), names=rows.names, by=by, alpha=alpha)
    for by, columns in recoveries.items():
        marked = cross_tabulate(testable.recaptures, fish, columns)
        unmarked = (cross_tabulate(testable.days, pl.col("examined"), columns) - marked).clip(min=0)
        yield check_equal_marking(marked, unmarked, names=columns.names, by=by, alpha=alpha)
    for by, rows in releases.items():
        recaptured = cross_tabulate(read, fish, rows)
        yield check_equal_recapture(
            recaptured, not_recaptured(rows), names=rows.names, by=by, alpha=alpha
        )


def three_samples(experiment: Experiment, column: str) -> dict[str, pl.DataFrame]:
    """Return the marked, examined and recaptured fish that have a value in the column."""
    marks = (
        experiment.marks.filter(pl.col("weight") > 0).drop_nulls(column).with_columns(weight=1.0)
    )
    return {
        "marked": marks,
        "examined": weigh_samples(experiment, pl.col(column).is_not_null()),
        "recaptured": marks.filter(IS_COUNTED_RECAPTURE),
    }


def check_selectivity(experiment: Experiment) -> dict[Trait, Selectivity]:
    """Test selectivity by length and by sex, if these were recorded for the marked fish."""
    alpha = experiment.settings.alpha
    found: dict[Trait, Selectivity] = {}
    samples = three_samples(experiment, "length_mm")
    if samples["marked"].height:
        found["length"] = _compare_lengths(experiment, samples)
    samples = three_samples(experiment, "sex")
    if _is_sex_void(experiment):
        found["sex"] = void_sex_tests()
    elif samples["marked"].height:
        found["sex"] = check_sexes(*map(_count_sexes, samples.values()), alpha=alpha)
    return found


def _is_sex_void(experiment: Experiment) -> bool:
    """Return whether the sex recorded at marking too often differed from that at recapture."""
    tests = check_records(experiment)
    return any(test.name == "sex_agreement" and test.holds is False for test in tests)


def _compare_lengths(experiment: Experiment, samples: dict[str, pl.DataFrame]) -> Selectivity:
    """Run the length tests. If most recaptures were measured again, those lengths are used too."""
    marked, examined, recaptured = samples.values()
    again = pair_records(experiment, "length_mm")
    if again.height:
        again = again.join(recaptured, on="fish_id", how="semi")
    return check_lengths(
        *(sample["length_mm"].to_numpy() for sample in (marked, examined, recaptured)),
        examined_weights=examined["weight"].to_numpy(),
        remeasured=again["at_recapture"] if 2 * again.height > recaptured.height else None,
        alpha=experiment.settings.alpha,
    )


def _lengths_within_strata(experiment: Experiment) -> Iterator[Diagnostic]:
    """Repeat the length tests in each stratum of a summed estimate."""
    if not experiment.settings.stratify_by or not experiment.marks["length_mm"].count():
        return
    try:
        strata = divide_experiment(experiment)
    except NoEstimateError:
        return
    samples = three_samples(experiment, "length_mm")
    for index, stratum in enumerate(strata.names):
        within = {
            name: fish.filter(
                (strata.of_examined if name == "examined" else strata.of_marks) == index
            )
            for name, fish in samples.items()
        }
        for test in (
            _compare_lengths(experiment, within).diagnostics if within["marked"].height else ()
        ):
            question = f"{test.question.removesuffix('?')}, in the stratum {stratum}?"
            yield test.model_copy(update={"name": f"{test.name}, {stratum}", "question": question})


def _lengths_between_sites(experiment: Experiment) -> Iterator[Diagnostic]:
    sites = experiment.samples.drop_nulls("length_mm").sort("site").partition_by("site")
    if len(sites) > 1:
        lengths = {fish["site"][0]: fish["length_mm"].to_numpy() for fish in sites}
        yield check_site_lengths(lengths, alpha=experiment.settings.alpha)


def _count_sexes(sample: pl.DataFrame) -> Floats:
    """Count females and males, scaled to the effective sample size."""
    weights = sample["weight"].to_numpy()
    sexes = np.bincount((sample["sex"] == "M").to_numpy(), weights, 2)
    return np.asarray(sexes * effective_size(weights) / (weights.sum() or 1))


def check_handling(
    study: Study,
    river: River,
    counts: Counted,
    experiment: Experiment,
    testable: TestableMarks,
    estimate: Estimate,
) -> list[Diagnostic]:
    """Run each further test that the study has data for, such as tag loss and handling."""
    return [
        *_lengths_within_strata(experiment),
        *_lengths_between_sites(experiment),
        *check_records(experiment),
        *_tag_loss(counts, experiment),
        *_mark_types(experiment),
        *_sex_and_length(experiment, testable),
        *_banks(experiment),
        *_repeat_capture(counts, experiment, testable),
        *_distance(study, river, counts, experiment),
        *_effort(experiment, estimate),
    ]


def _tag_loss(counts: Counted, experiment: Experiment) -> Iterator[Diagnostic]:
    checked = counts.days.drop_nulls("tags_lost")
    if checked.height:
        found = on_days(experiment.recaptures.filter(~pl.col("is_missed")), checked)["fish"].sum()
        kept = round(max(checked["marked"].sum(), found))
        lost = int(checked["tags_lost"].sum())
        yield handling.check_tag_loss(kept, lost, alpha=experiment.settings.alpha)


def _mark_types(experiment: Experiment) -> Iterator[Diagnostic]:
    """Compare the recapture rates of radio tags and external marks.

    Unread marks at a tower must be external. Elsewhere they could be either kind, so the test is
    skipped if there are any.
    """
    kinds = experiment.marks.group_by("is_radio").agg(pl.col("weight").sum())
    is_untyped = ~pl.col("site").is_in(experiment.event.towers)
    if kinds.height == 2 and experiment.unidentified.filter(is_untyped).is_empty():
        seen = experiment.recaptures.filter(~pl.col("is_missed"))
        radio = float(seen["is_radio"].sum())
        # Where crews miss marks, compare only with the radio tags that they saw.
        found = [
            radio - sum(experiment.crews.overlooked.values()),
            float(seen["fish"].sum()) - radio,
        ]
        rest = (kinds.sort("is_radio", descending=True)["weight"].to_numpy() - found).clip(min=0)
        yield handling.check_mark_types(found, rest.tolist(), alpha=experiment.settings.alpha)


def _sex_and_length(experiment: Experiment, testable: TestableMarks) -> Iterator[Diagnostic]:
    if arguments := _logit_arguments(experiment, testable):
        yield check_recapture_by_sex_and_length(**arguments)


def tabulate_logit(experiment: Experiment) -> pl.DataFrame:
    """Tabulate the effects of sex and length on a marked fish's log odds of recapture."""
    arguments = _logit_arguments(experiment, select_testable_marks(experiment))
    terms = recapture_coefficients(**arguments) if arguments else []
    return RecaptureLogit.from_rows(asdict(t) | {"stratum": t.stratum or None} for t in terms)


def _logit_arguments(experiment: Experiment, testable: TestableMarks) -> dict[str, Any]:
    """Gather the logit's data, by release stratum in a Darroch design by time."""
    settings, periods = experiment.settings, experiment.periods
    marks = testable.marks.drop_nulls(["sex", "length_mm"])
    if marks.is_empty():
        return {}
    outcome, strata = IS_COUNTED_RECAPTURE.cast(pl.Int64), None
    if settings.method == "darroch" and settings.release_strata == settings.recovery_strata:
        outcome *= 1 + (periods.of_recovery() > periods.of_release()).fill_null(False)
        rows = stratify_releases(experiment, "time")
        marks = marks.sort("released", maintain_order=True)
        strata = np.array(rows.names)[marks.select(rows.number).to_series()]
    return {
        "outcomes": marks.select(outcome).to_series().to_numpy(),
        "is_female": (marks["sex"] == "F").to_numpy() & (not _is_sex_void(experiment)),
        "lengths": marks["length_mm"].to_numpy(),
        "strata": strata,
        "alpha": settings.alpha,
    }


def _banks(experiment: Experiment) -> Iterator[Diagnostic]:
    """Test whether the bank of recapture depends on the bank of marking."""
    captures = experiment.event.captures.select("fish_id", *DAY, other_bank="bank")
    fish = (
        experiment.marks.filter(IS_COUNTED_RECAPTURE)
        .join(captures, on=["fish_id", *DAY], maintain_order="left_right")
        .drop_nulls(["bank", "other_bank"])
        .unique("fish_id", keep="first", maintain_order=True)
    )
    if fish.height:
        banks = (stratify_by_name(fish, pl.col(name)) for name in ("bank", "other_bank"))
        tables = cross_tabulate(fish, pl.lit(1.0), stratify_releases(experiment, "time"), *banks)
        yield handling.check_bank_mixing(tables, alpha=experiment.settings.alpha)


def _repeat_capture(
    counts: Counted, experiment: Experiment, testable: TestableMarks
) -> Iterator[Diagnostic]:
    """Test whether being caught again in the marking gear changed the chance of recapture.

    Such captures are those away from the count sites, and either at the release or with no
    position.
    """
    again = (
        experiment.event.captures.join(counts.days, on="site", how="anti")
        .join(testable.marks.select("fish_id", found="date"), on="fish_id")
        .filter(
            pl.col("is_at_release").fill_null(True),
            (pl.col("date") <= pl.col("found")).fill_null(True),
        )
    )
    if again.height:
        times = again.group_by("fish_id").agg(again=pl.len().cast(pl.Int64))
        marks = testable.marks.join(times, on="fish_id", how="left")
        handled = EventStrata(
            ("1", "2", "3", "4"), pl.col("again").fill_null(0).clip(upper_bound=3)
        )
        recaptured = cross_tabulate(marks, IS_COUNTED_RECAPTURE.cast(pl.Float64), handled)
        rest = cross_tabulate(marks, pl.lit(1.0), handled) - recaptured
        yield handling.check_repeat_capture(recaptured, rest, alpha=experiment.settings.alpha)


def _distance(
    study: Study, river: River, counts: Counted, experiment: Experiment
) -> Iterator[Diagnostic]:
    """Test for a trend in the marked share with distance from the release.

    It uses the sites in the estimate and any others that tallied marks, if they are in stations.
    """
    inside = (
        experiment.days.group_by("site")
        .agg(pl.col("examined").sum())
        .join(
            experiment.recaptures.group_by("site").agg(pl.col("fish").sum()), on="site", how="left"
        )
    )
    others = (
        counts.days.join(inside, on="site", how="anti")
        .drop_nulls(["marked", "observed"])
        .filter(experiment.settings.min_length_mm is None)
        .group_by("site")
        .agg(examined=pl.col("observed").sum(), fish=pl.col("marked").sum())
    )
    release = experiment.marks.sort("rkm", "reach").select(release_reach="reach", release_rkm="rkm")
    sites = (
        pl.concat([inside, others], how="vertical_relaxed")
        .join(study.stations, left_on="site", right_on="station")
        .join(release.slice(release.height // 2, 1), how="cross")
        .select(
            river.distance_km(PositionColumns(), _RELEASE), "examined", pl.col("fish").fill_null(0)
        )
        .drop_nulls()
        .filter(pl.col("fish") <= pl.col("examined"))
        .sort(pl.all())
    )
    if sites.height >= 3:
        yield handling.check_marked_share_by_distance(
            *sites.to_numpy().T, alpha=experiment.settings.alpha
        )


def _effort(experiment: Experiment, estimate: Estimate) -> Iterator[Diagnostic]:
    """Compare catch per hour with abundance, if the estimate has time strata."""
    settings, days = experiment.settings, experiment.days.drop_nulls("effort_hours")
    is_by_time = settings.stratify_by == ("time",) or (
        settings.method == "darroch"
        and settings.release_strata == settings.recovery_strata
        and not (settings.traits or settings.pool_rows)
    )
    if not is_by_time or days.is_empty():
        return
    columns = stratify_recoveries(experiment, "time")
    if len(columns.names) == len(estimate.strata):
        catch, hours = (
            cross_tabulate(days, pl.col(n), columns) for n in ("observed", "effort_hours")
        )
        sizes = [max(row.abundance or 0, 0) for row in estimate.strata]
        yield handling.check_catch_per_effort(catch.clip(min=0), hours, sizes, alpha=settings.alpha)
