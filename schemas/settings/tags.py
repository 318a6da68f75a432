"""The [tags] section of study.toml."""

import re
from typing import Annotated

from pydantic import AfterValidator, Field

from schemas.settings.base import Section

_TAG = re.compile(r"\s*(\d{1,3}[.,]\d{1,4}|\d{1,6})\s*(?:[-–/:]\s*(\d{1,6}))?\s*", re.ASCII)


def split_tag(text: str) -> tuple[int, int | None]:
    """A tag's frequency (kilohertz, or a short form as typed) and its code, if it has one.

    >>> split_tag("151.99-75"), split_tag("1990-75"), split_tag("164.053")
    ((151990, 75), (1990, 75), (164053, None))
    """
    found = _TAG.fullmatch(text)
    if not found:
        raise ValueError('write a tag as its frequency and code, such as "151.990-75"')
    number, code = found[1].replace(",", "."), found[2]
    frequency = round(float(number) * 1000) if "." in number else int(number)
    return frequency, None if code is None else int(code)


def _checked(text: str) -> str:
    split_tag(text)
    return text


class TagSettings(Section):
    """How records are matched to tags."""

    reference: tuple[Annotated[str, AfterValidator(_checked)], ...] = Field(
        (), description="Test tags at the towers, as 151.990-75; a pulse tag is its frequency."
    )
    code_tolerance: int = Field(
        0, ge=0, le=50, description="How far a logged code may be from its tag."
    )
    frequency_tolerance_khz: int = Field(
        2, ge=0, le=50, description="How far a logged frequency may be from its pulse tag."
    )
    pulse_rate_tolerance_ppm: float = Field(
        3, ge=0, description="How far a logged pulse rate may be from its tag's, per minute."
    )

    @property
    def reference_tags(self) -> tuple[tuple[int, int | None], ...]:
        """The frequency and code of each reference tag."""
        return tuple(split_tag(text) for text in self.reference)
