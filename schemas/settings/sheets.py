"""The [sheets] section of study.toml."""

from typing import Literal

from pydantic import Field, field_validator

from schemas.settings.base import Section


class SheetSettings(Section):
    """How field sheets are read, where a file cannot settle it."""

    encoding: str | None = Field(
        None, description='The code page of sheets that are not Unicode, such as "cp1252".'
    )
    decimal_mark: Literal[".", ","] | None = Field(
        None, description="The decimal mark in numbers that read either way, such as 1,234."
    )
    whole_frequencies: Literal["mhz", "short"] | None = Field(
        None, description="Whether a frequency of 150 is 150.000 MHz or the short form 0150."
    )

    @field_validator("encoding")
    @classmethod
    def _is_a_code_page(cls, name: str | None) -> str | None:
        try:
            if name is None or b"a,1".decode(name) == "a,1":
                return name
        except (LookupError, ValueError):
            pass
        raise ValueError('that is not a code page. Give one such as "cp1252" or "mac_roman"')
