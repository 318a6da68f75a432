"""Reuse the outputs of stages, between processes and between runs.

A key is a hash of everything that an output depends on, including fishfate's own code. A saved
output is used again only if its key is unchanged.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import TypeVar

import polars as pl
from pydantic import BaseModel

from pipeline.river.model import River
from pipeline.store.files import fingerprint, link_or_copy
from pipeline.store.results_folder import Store
from pipeline.store.serialize import load_dataclass, read_key, save_dataclass
from schemas.settings.study_settings import Settings
from schemas.site import Site
from schemas.study import Study

_SHEETS_FOR_SUMMARIES = ("tags", "stations", "antennas")
_SHEETS_AFTER_TRACKS = ("counts", "samples", "overrides")
_SETTINGS_AFTER_TRACKS = ("counts", "fates", "movement", "estimate", "schedule", "dismissed")

Output = TypeVar("Output")


@dataclass(frozen=True)
class StageCache:
    """The saved stage outputs of one run.

    If `is_shared`, steps run in several processes and every output is written to disk. Otherwise
    an output is written only by `save`.
    """

    store: Store
    is_shared: bool
    _keys: dict[str, str] = field(default_factory=dict)

    def get_or_compute(
        self, stage: str, kind: type[Output], compute: Callable[[], Output], key: str
    ) -> Output:
        """Load a stage's output if it has been saved, or else compute it.

        Another process may have saved it during this run. The last run's output is used if `key`
        is not empty and is the same as it was then.
        """
        path, last = self._path(stage), self.store.last / self._path(stage).name
        if (output := load_dataclass(path, kind)) is not None:
            return output
        if key and read_key(last) == key and (output := load_dataclass(last, kind)) is not None:
            link_or_copy(last, path)
            return output
        output, self._keys[stage] = compute(), key
        if self.is_shared:
            save_dataclass(path, output, key)
        return output

    def save(self, stage: str, output: object, results: Path) -> None:
        """Save an output among the results that are about to be published."""
        path = self._path(stage)
        if not path.exists():
            save_dataclass(path, output, self._keys[stage])
        link_or_copy(path, results / self.store.last.relative_to(self.store.out) / path.name)

    def _path(self, stage: str) -> Path:
        return self.store.work / f"{stage}.bundle"


def summary_key(study: Study) -> str:
    """Hash the settings and sheets that could change any site's summary."""
    unused = {"name", "river", *_SETTINGS_AFTER_TRACKS}
    settings = study.settings.model_dump(mode="json", exclude=unused)
    sheets = (getattr(study, name).write_csv() for name in _SHEETS_FOR_SUMMARIES)
    return fingerprint(settings, study.as_of, *sheets)


def site_cache_key(study_key: str, site: Site, study: Study, meanings: dict[int, int]) -> str:
    """Add to `summary_key` the three-digit frequencies' meanings, and the rows about one site.

    These are a survey's typed dates, and the site's exclusions. A folder that is divided into
    several surveys gives them names that start with its own.
    """
    dates = [day for name, day in study.surveys["survey", "date"].rows() if name == site.name]
    rows = study.exclusions["site", "fish_id", "from_at", "to_at"].rows()
    exclusions = [row for row in rows if row[0].startswith(site.name)]
    return fingerprint(study_key, meanings, dates, exclusions)


def without_overrides(study: Study) -> Study:
    """Remove the overrides, so that a stage keyed by the result is reused after a review."""
    return replace(study, overrides=study.overrides.clear(), problems=(), typed_sheets=())


def study_for_tracks(study: Study) -> Study:
    """Remove from a study the settings and sheets that only the stages after tracks read.

    The tracks are built from the result and keyed by it, so they cannot depend on anything that
    the key leaves out.
    """
    stated = study.settings.model_fields_set - set(_SETTINGS_AFTER_TRACKS)
    settings = Settings(**{name: getattr(study.settings, name) for name in stated})
    blanks = {name: getattr(study, name).clear() for name in _SHEETS_AFTER_TRACKS}
    return replace(study, settings=settings, problems=(), typed_sheets=(), **blanks)


def content_key(*inputs: Study | River, sites: Sequence[str] = ()) -> str:
    """Hash every field of the inputs, together with the keys of the given sites."""
    values = (getattr(item, field.name) for item in inputs for field in fields(item))
    return fingerprint(sites, *map(_as_text, values))


def _as_text(value: object) -> str:
    if isinstance(value, pl.DataFrame):
        return value.write_csv() if value.height else ""
    if isinstance(value, BaseModel):
        return value.model_dump_json(exclude_unset=True)
    return repr(value)
