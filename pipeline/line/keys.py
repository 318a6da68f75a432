"""What an output depends on, as a key that tells whether an earlier run's can be used again."""

from collections.abc import Sequence
from dataclasses import fields, replace

import polars as pl
from pydantic import BaseModel

from pipeline.river.model import River
from pipeline.store.hashes import fingerprint
from schemas.settings.study import Settings
from schemas.site import Site
from schemas.study import Study

_SHEETS_FOR_SHRINKING = ("tags", "stations", "antennas", "exclusions")
_SHEETS_AFTER_TRACKS = ("counts", "samples", "overrides")
_SETTINGS_AFTER_TRACKS = ("counts", "fates", "movement", "estimate", "schedule")


def shrinking_key(study: Study) -> str:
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
