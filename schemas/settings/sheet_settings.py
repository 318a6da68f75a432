"""The [sheets] section of study.toml."""

from datetime import date, datetime, time
from typing import Literal

from pydantic import Field, ValidationInfo, field_validator

from schemas.settings.section import Section

CellValue = bool | int | float | str | datetime | date | time
"""A cell's value, given in study.toml."""


class SheetLayout(Section):
    """Where to find one sheet, and how to read its headings and values."""

    file: str | None = Field(
        None, min_length=1, description="The file's name. It lies beside study.toml."
    )
    worksheet: str | None = Field(None, description="The worksheet, if the file is a workbook.")
    columns: dict[str, str] = Field(
        {}, description='The heading of each column, such as `{ fish_id = "Unique" }`.'
    )
    values: dict[str, dict[str, CellValue]] = Field(
        {}, description='What the codes in a column mean, such as `{ sex = { 1 = "M", 2 = "F" } }`.'
    )
    defaults: dict[str, CellValue] = Field(
        {}, description="The value for a column's empty cells, or for every row if it is absent."
    )
    ignore: tuple[str, ...] = Field(
        (), description="Headings that are neither read nor warned about."
    )

    @field_validator("values", "defaults", mode="before")
    @classmethod
    def _check_single_values(cls, given: object, info: ValidationInfo) -> object:
        for name, value in given.items() if isinstance(given, dict) else ():
            if info.field_name == "values" and not isinstance(value, dict):
                raise ValueError(f'give each code its meaning, as in {name} = {{ A = "meaning" }}')
            cells = value.values() if info.field_name == "values" else [value]
            if any(isinstance(cell, list | dict) for cell in cells):
                raise ValueError(f"{name} takes single values, not lists")
        return given

    @field_validator("file")
    @classmethod
    def _check_file_name(cls, name: str | None) -> str | None:
        if name and ("/" in name or "\\" in name):
            raise ValueError("put the file beside study.toml, and give its name without a folder")
        return name


class SheetSettings(Section):
    """How to read field sheets that could be read in more than one way."""

    encoding: str | None = Field(
        None, description='The code page of sheets that are not Unicode, such as "cp1252".'
    )
    decimal_mark: Literal[".", ","] | None = Field(
        None, description="The decimal mark in numbers that read either way, such as 1,234."
    )
    whole_frequencies: Literal["mhz", "short"] | None = Field(
        None, description="Whether a frequency of 150 is 150.000 MHz or the short form 0150."
    )
    tags: SheetLayout | None = None
    stations: SheetLayout | None = None
    antennas: SheetLayout | None = None
    reaches: SheetLayout | None = None
    sections: SheetLayout | None = None
    settlements: SheetLayout | None = None
    surveys: SheetLayout | None = None
    recoveries: SheetLayout | None = None
    sightings: SheetLayout | None = None
    counts: SheetLayout | None = None
    samples: SheetLayout | None = None
    overrides: SheetLayout | None = None
    exclusions: SheetLayout | None = None
    clocks: SheetLayout | None = None

    def layout(self, sheet: str) -> SheetLayout:
        """Return a sheet's [sheets.NAME] settings, or the defaults if study.toml has none."""
        return getattr(self, sheet) or SheetLayout()

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, name: str | None) -> str | None:
        try:
            if name is None or b"a,1".decode(name) == "a,1":
                return name
        except (LookupError, ValueError):
            pass
        raise ValueError('that is not a code page. Give one such as "cp1252" or "mac_roman"')
