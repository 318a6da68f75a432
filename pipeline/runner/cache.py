"""What an output depends on, as a key that tells whether an earlier run's can be used again.

Where a run's stages put their outputs, for other processes and for later runs.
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

_SHEETS_FOR_SHRINKING = ("tags", "stations", "antennas", "exclusions")
_SHEETS_AFTER_TRACKS = ("counts", "samples", "overrides")
_SETTINGS_AFTER_TRACKS = ("counts", "fates", "movement", "estimate", "schedule")


def site_cache_key(study: Study) -> str:
    """Changes when anything but the records does that could change a site's summary."""
    unused = {"name", "river", *_SETTINGS_AFTER_TRACKS}
    settings = study.settings.model_dump(mode="json", exclude=unused)
    sheets = (getattr(study, name).write_csv() for name in _SHEETS_FOR_SHRINKING)
    return fingerprint(settings, study.as_of, *sheets)


def site_key(shrinking: str, site: Site, study: Study, meanings: dict[int, int]) -> str:
    """The shrinking key, with the short frequencies' meanings and a survey's typed dates."""
    dates = (
        study.surveys.filter(survey=site.name)["date"].to_list() if site.kind == "survey" else []
    )
    return fingerprint(shrinking, meanings, dates)


def for_tracks(study: Study) -> Study:
    """The study less all that only later stages read.

    The tracks are both built from this and keyed by it, so nothing can change them unnoticed.
    """
    stated = study.settings.model_fields_set - set(_SETTINGS_AFTER_TRACKS)
    settings = Settings(**{name: getattr(study.settings, name) for name in stated})
    blanks = {name: getattr(study, name).clear() for name in _SHEETS_AFTER_TRACKS}
    return replace(study, settings=settings, problems=(), **blanks)


def content_key(*inputs: Study | River, sites: Sequence[str] = ()) -> str:
    """Changes when anything at all in these does, or in the sites whose keys are given."""
    values = (getattr(whole, field.name) for whole in inputs for field in fields(whole))
    return fingerprint(sites, *map(_as_text, values))


def _as_text(value: object) -> str:
    if isinstance(value, pl.DataFrame):
        return value.write_csv()
    if isinstance(value, BaseModel):
        return value.model_dump_json(exclude_unset=True)
    return repr(value)


Output = TypeVar("Output")


@dataclass(frozen=True)
class StageCache:
    """The stage outputs of one run. Unless it is shared, only those to be kept are written."""

    store: Store
    is_shared: bool
    _keys: dict[str, str] = field(default_factory=dict)

    def take(self, stage: str, kind: type[Output], make: Callable[[], Output], key: str) -> Output:
        """A stage's output: another process's, the last run's if its key is the same, or made."""
        path, last = self._path(stage), self.store.last / self._path(stage).name
        if (output := load_dataclass(path, kind)) is not None:
            return output
        if key and read_key(last) == key and (output := load_dataclass(last, kind)) is not None:
            link_or_copy(last, path)
            return output
        output, self._keys[stage] = make(), key
        if self.is_shared:
            save_dataclass(path, output, key)
        return output

    def keep(self, stage: str, output: object, results: Path) -> None:
        """Put an output among results that are to be published, for `explain` and the next run."""
        path = self._path(stage)
        if not path.exists():
            save_dataclass(path, output, self._keys[stage])
        link_or_copy(path, results / self.store.last.relative_to(self.store.out) / path.name)

    def _path(self, stage: str) -> Path:
        return self.store.work / f"{stage}.bundle"
