"""Simulate a season with floods, late downloads or no end yet, as the tables that a run makes.

Fish pass the marking site at km 0, an entry station at km 20 and a tower at km 70. A quarter go on
past one of two weirs, and swim half as fast in those creeks. Tagged fish first rest, and some drop
out. Pulses of water hold all fish back on some days and hurry them on others. Times are in days.
"""

from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta
from functools import cache

import numpy as np
import polars as pl
from numpy.random import Generator
from numpy.typing import NDArray

from pipeline.counts.daily import tally_counts
from pipeline.fates.recaptures import Recapture, find_recaptures
from pipeline.river.build_river import place_study
from pipeline.river.model import River
from schemas.settings.study_settings import Settings
from schemas.stages import Counted, Fates, Health, Tracks
from schemas.study import Study
from schemas.tables import field_tables, health_tables, track_tables
from schemas.tables.base import INSTANT, Table
from schemas.tables.fate_tables import FishFates, RuleResults

Days = NDArray[np.float64]
Stages = tuple[Study, River, Tracks, Fates, Health, Counted]

START = date(2024, 6, 1)
SEASON_DAYS = 90
_RUN = 12_000
_PEAK_DAY, _RUN_SD_DAYS = 25, 8
_DROP_OUT_SHARE, _MISSED_SHARE, _FOUND_SHARE = 0.12, 0.03, 0.9
_WEIR_SHARES = {"W1": 0.15, "W2": 0.10}
_FLIGHT_DAYS = np.arange(5.5, SEASON_DAYS, 7)
_DOUBTFUL_TRUE = 0.6
"""A doubtful fish is taken as a mark, and this is the chance that it really is one."""


@dataclass(frozen=True)
class Trouble:
    """What goes wrong in a season. Half of the weirs' fish have passed by day 32."""

    weir_out: tuple[int, ...] = ()
    tower_out: range = range(0)
    include_interpolated: bool = False
    downloaded_to: float | None = None
    """The time of the weir towers' last download."""
    today: int | None = None
    """The last day of the data, in a season that is not over."""
    rest_days: float = 2.0
    pulse_sd: float = 0.3
    """How much the daily counts swing about the run's curve, on a log scale."""
    is_counting_tower: bool = False
    """Whether only the first 20 minutes of each hour are counted."""
    doubtful_share: float = 0.0
    """The share of the drop-outs that the evidence cannot tell from marks that were never found."""

    @property
    def now(self) -> float:
        """The time at which the data end."""
        return SEASON_DAYS if self.today is None else self.today + 0.999


@dataclass(frozen=True)
class SimulatedRun:
    """Every fish in a run. The first `tagged` of them have radio tags."""

    tagged: int
    start: Days
    stays: NDArray[np.bool_]
    weir: NDArray[np.str_]
    passed: dict[str, Days]
    """When each fish passed each station, or infinity if it never did."""

    def size(self, through: date | None) -> int:
        """Count the fish that passed the marking site by the end of a day, and stayed."""
        last = np.inf if through is None else (through - START).days + 1
        return int((self.stays & (self.start < last)).sum())


def draw_run(rng: Generator, trouble: Trouble, tags: int = 300) -> SimulatedRun:
    """Draw each fish's timing and destination, and tag about `tags` of them."""
    tagged = int(rng.binomial(_RUN, tags / _RUN))
    is_tagged = np.arange(_RUN) < tagged
    start = rng.normal(_PEAK_DAY, _RUN_SD_DAYS, _RUN).clip(0, 2 * _PEAK_DAY)
    stays = ~is_tagged | (rng.random(_RUN) > _DROP_OUT_SHARE)
    km_per_day = rng.lognormal(3.2, 0.25, _RUN)

    def swim(km: float) -> Days:
        return km / (km_per_day * rng.lognormal(0, 0.25, _RUN))

    rest = is_tagged * rng.gamma(2, trouble.rest_days / 2, _RUN)
    passed = {"Entry": np.where(stays, start + rest + swim(20), np.inf)}
    passed["T2"] = passed["Entry"] + swim(50)
    shares = list(_WEIR_SHARES.values())
    weir = rng.choice([*_WEIR_SHARES, ""], _RUN, p=[*shares, 1 - sum(shares)])
    arrived = passed["T2"] + swim(30) + 2 * swim(25)
    for name in _WEIR_SHARES:
        pace = rng.lognormal(0, trouble.pulse_sd, SEASON_DAYS)
        progress = np.append(0, np.cumsum(pace / pace.mean()))
        days = np.interp(arrived, progress, np.arange(SEASON_DAYS + 1), right=np.inf)
        passed[name] = np.where(weir == name, np.maximum(days, passed["T2"] + 0.5), np.inf)
    return SimulatedRun(tagged, start, stays, weir, passed)


def count_days(run: SimulatedRun, trouble: Trouble) -> tuple[Study, River, Counted]:
    """Write the tags and counts sheets, and run the counts stage."""
    river, placed = _drainage()
    counts = pl.concat(_counts(run, name, trouble) for name in _WEIR_SHARES)
    released = np.flatnonzero(run.start[: run.tagged] < trouble.now)
    tags = _frame(
        field_tables.Tags,
        fish_id=released,
        released_at=_instants(run.start[released]),
        frequency_khz=150_000,
        reach="River",
        rkm=0,
    )
    settings = Settings.model_validate(
        {
            "format": 1,
            "name": "Simulated",
            "timezone": "UTC",
            "season_end": START + timedelta(SEASON_DAYS - 1),
            "estimate": {"draws": 2_000},
            "counts": {"include_interpolated": trouble.include_interpolated},
        }
    )
    study = replace(placed, settings=settings, tags=tags, counts=counts)
    return study, river, tally_counts(study)


def observe(run: SimulatedRun, trouble: Trouble, rng: Generator) -> Stages:
    """Make the tables that the estimate stage reads. The recaptures come from the real code."""
    study, river, counted = count_days(run, trouble)
    last_at = {
        name: trouble.downloaded_to
        if name in _WEIR_SHARES and trouble.downloaded_to
        else trouble.now
        for name in run.passed
    }
    crossings = pl.concat(_crossings(run, name, last_at[name], trouble, rng) for name in run.passed)
    tracks = Tracks(
        track_tables.Locations.blank(),
        track_tables.Screened.blank(),
        track_tables.Traces.blank(),
        crossings.sort("not_before"),
        track_tables.Coverage.blank(),
    )
    outages = health_tables.Outages.blank()
    if trouble.tower_out:
        first, last = _instants(np.array([trouble.tower_out.start, trouble.tower_out.stop]))
        span = {"from": first, "to": last}
        outages = _frame(health_tables.Outages, station=list(_WEIR_SHARES), **span)
    listening = _frame(
        health_tables.Listening,
        station=list(last_at),
        first_at=_instants(np.zeros(len(last_at))),
        last_at=_instants(np.array(list(last_at.values())) - 1e-4),
    )
    health = Health(
        outages, listening, health_tables.DailyRecords.blank(), health_tables.Findings.blank()
    )
    recaptures = find_recaptures(study, river, tracks, health, counted)
    return study, river, tracks, _fates(run, study, recaptures, trouble, rng), health, counted


def _counts(run: SimulatedRun, site: str, trouble: Trouble) -> pl.DataFrame:
    """Count a site's fish by day, or at a counting tower, in one period of each hour."""
    length = int(np.ceil(trouble.now))
    periods, step = (72, 3) if trouble.is_counting_tower else (1, 1)
    fish = np.histogram(run.passed[site], length * periods, (0, length))[0][::step]
    days, period = np.divmod(np.arange(0, length * periods, step), periods)
    hours = {"hour": period // step, "minutes": 20} if trouble.is_counting_tower else {}
    return _frame(
        field_tables.Counts,
        date=np.datetime64(START) + days,
        count=pl.Series(fish).set(pl.Series(np.isin(days, trouble.weir_out)), None),
        site=site,
        **hours,
    )


def _crossings(
    run: SimulatedRun, station: str, last_at: float, trouble: Trouble, rng: Generator
) -> pl.DataFrame:
    """List a station's passages. A weir's tower misses some, which weekly flights then find."""
    at = run.passed[station][: run.tagged]
    is_heard, not_before, not_after = at < last_at, at, at
    if station in _WEIR_SHARES:
        is_heard &= ~np.isin(np.floor(at), trouble.tower_out)
        is_heard &= rng.random(run.tagged) > _MISSED_SHARE
        is_found = rng.random((run.tagged, len(_FLIGHT_DAYS))) < _FOUND_SHARE
        is_below = at[:, None] > _FLIGHT_DAYS
        below = np.where(is_found & is_below, _FLIGHT_DAYS, 0).max(axis=1)
        above = np.where(is_found & ~is_below, _FLIGHT_DAYS, np.inf).min(axis=1)
        not_before = np.where(is_heard, at, np.maximum(below, run.passed["T2"][: run.tagged]))
        not_after = np.where(is_heard, at, above)
    known = np.flatnonzero(not_after < trouble.now)
    return _frame(
        track_tables.Crossings,
        fish_id=known,
        station=station,
        direction="upstream",
        is_inferred=~is_heard[known],
        passed_at=_instants(at[known]).set(pl.Series(~is_heard[known]), None),
        not_before=_instants(not_before[known]),
        not_after=_instants(not_after[known]),
    )


def _fates(
    run: SimulatedRun,
    study: Study,
    recaptures: dict[str, Recapture],
    trouble: Trouble,
    rng: Generator,
) -> Fates:
    """Censor the drop-outs once the season is over, except for those that look like marks."""
    fish = study.tags["fish_id"].cast(pl.Int64).to_numpy()
    found = [recaptures.get(name, Recapture()) for name in study.tags["fish_id"]]
    stays, is_lost = run.stays[fish], run.stays[fish] & (run.weir[fish] == "")
    # Enough true marks are doubtful too for the stated probability to be right.
    odds = _DOUBTFUL_TRUE / (1 - _DOUBTFUL_TRUE) * (~stays).sum() / is_lost.sum()
    is_doubtful = rng.random(len(fish)) < trouble.doubtful_share * (~stays + odds * is_lost)
    is_open = trouble.today is not None
    table = _frame(
        FishFates,
        fish_id=fish,
        fate="mainstem",
        is_censored=~stays & ~is_doubtful & (not is_open),
        is_recaptured=[one.is_recaptured for one in found],
        recapture_site=[one.site if one.is_recaptured else None for one in found],
        recapture_date=[one.day if one.is_recaptured else None for one in found],
        recapture_probability=[one.probability for one in found],
        mark_probability=np.where(is_doubtful, _DOUBTFUL_TRUE, stays | is_open),
        is_provisional=is_open,
    )
    return Fates(table, RuleResults.blank())


@cache
def _drainage() -> tuple[River, Study]:
    sheet = {"source_file": "simulated", "source_line": 2}
    creek = {"kind": "tributary", "flows_into": "River", "mouth_rkm": 100}
    reaches = [{"reach": "River", "kind": "mainstem", "mouth_rkm": 0}]
    reaches += [{"reach": f"{name} Creek", **creek} for name in _WEIR_SHARES]
    stations = [
        {"station": "Entry", "role": "entry", "reach": "River", "rkm": 20},
        {"station": "T2", "reach": "River", "rkm": 70},
        *({"station": n, "role": "count", "reach": f"{n} Creek", "rkm": 125} for n in _WEIR_SHARES),
    ]
    return place_study(
        Study(
            Settings.model_validate({"format": 1, "name": "Simulated", "timezone": "UTC"}),
            reaches=field_tables.Reaches.from_rows(row | sheet for row in reaches),
            stations=field_tables.Stations.from_rows(row | sheet for row in stations),
        )
    )


def _instants(days: Days) -> pl.Series:
    start = datetime(START.year, START.month, START.day, tzinfo=UTC).timestamp()
    return pl.Series(((start + days * 86_400) * 1e6).astype(np.int64)).cast(INSTANT)


def _frame(model: type[Table], **columns: object) -> pl.DataFrame:
    """Build a table without validating it, which would take most of the benchmark's time."""
    given, dtypes = pl.DataFrame(columns), model.dtypes()
    return given.select(
        (pl.col(name) if name in columns else pl.lit(None)).cast(dtype).alias(name)
        for name, dtype in dtypes.items()
    )
