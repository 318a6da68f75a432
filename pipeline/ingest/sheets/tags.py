"""Read each fish's radio frequency and code, however they were typed in the tags sheet."""

import re

from pipeline.ingest.sheets.sheet_problems import Row, SheetProblems, group_rows, valid_rows
from pipeline.ingest.values import (
    SHORT_KHZ_LIMIT,
    format_tag,
    parse_frequency,
    parse_number,
    split_tag,
)
from pipeline.wording import listed, quote_value
from schemas.settings.study_settings import Settings
from schemas.tables.record_tables import NOISE_CODE

_NEAR_KHZ = 2_000
_BANDS_MHZ = (range(148, 153), range(162, 168), range(172, 175))


def read_radio_tags(rows: list[Row], settings: Settings, log: SheetProblems) -> None:
    """Set `frequency_khz` and `code` in the rows of the tags sheet."""
    for row in valid_rows(rows):
        _read_radio_tag(row, log)
    _read_whole_megahertz(valid_rows(rows), settings, log)
    _complete_short_frequencies(valid_rows(rows), log)
    _check_missing_parts(valid_rows(rows), log)
    message = (
        f"Receivers log code {NOISE_CODE} for a signal that they could not decode, so a fish with "
        "that code is never heard."
    )
    noise_rows = [row for row in valid_rows(rows) if row["code"] == NOISE_CODE]
    log.warning("noise", noise_rows, message, "Check its code.")
    for row in rows:
        row.values.pop("frequency", None)
        row.values.pop("tag", None)


def _read_radio_tag(row: Row, log: SheetProblems) -> None:
    """Read one row's frequency and code. A "tag" column is used if there is no frequency column."""
    uses_tag_column = "frequency" not in row.values
    typed = row["tag" if uses_tag_column else "frequency"]
    row["frequency"] = typed
    if typed is None or not re.search(r"\d", typed):
        return
    frequency, code = split_tag(typed)
    khz = parse_frequency(frequency)
    if uses_tag_column and not re.match(r"\d{2,3}[.,]\d", frequency):
        message = f"tag {quote_value(typed)} could be a radio tag or an external one."
        log.error("tag", row, message, 'Call the column "frequency" or "external_tag".')
    elif khz is None:
        message = f"frequency {quote_value(typed)} is not a tag's frequency."
        log.error("frequency", row, message, "Write it as 150.123, 150123 or 0123.")
    elif code is not None and row["code"] not in (None, code):
        message = f"The tag {quote_value(typed)} disagrees with code {row['code']}."
        log.error("code", row, message, "Correct one of them.")
    else:
        row["frequency_khz"], row["code"] = khz, row["code"] if code is None else code
        row["frequency"] = frequency


def _read_whole_megahertz(rows: list[Row], settings: Settings, log: SheetProblems) -> None:
    """Decide from the other rows whether a frequency such as 150 means 150.000 MHz or 0150.

    A spreadsheet saves both as 150.
    """
    radios = [row for row in rows if row["frequency_khz"] is not None]
    full = {row["frequency_khz"] for row in radios if row["frequency_khz"] >= SHORT_KHZ_LIMIT}
    integers = [row for row in radios if _is_plain_integer(row["frequency"], row["frequency_khz"])]
    ambiguous = {row for row in integers if _could_be_megahertz(row["frequency_khz"], full)}
    has_short = any(r["frequency_khz"] < SHORT_KHZ_LIMIT and r not in ambiguous for r in radios)
    unit = settings.sheets.whole_frequencies
    if unit is None and bool(full) != has_short:
        unit = "short" if has_short else "mhz"
    for row in integers:
        number = row["frequency_khz"]
        if row in ambiguous and unit == "mhz":
            row["frequency_khz"] = number * 1000
        elif row in ambiguous and unit is None:
            log.error(
                "whole frequency",
                row,
                f'frequency "{number}" could be {number}.000 MHz, or the short form {number:04}.',
                'Write it in kHz, or set whole_frequencies = "mhz" or "short" under [sheets] '
                "in study.toml.",
            )


def _is_plain_integer(typed: str, number: int) -> bool:
    """Return whether a frequency is an integer under 1,000, typed without a leading zero."""
    return number < 1000 and not typed.startswith("0") and parse_number(typed) == number


def _could_be_megahertz(number: int, full: set[int]) -> bool:
    """Return whether a number, as MHz, is near the sheet's full frequencies or in a tag band."""
    if full:
        return any(_are_near(number * 1000, khz) for khz in full)
    return any(number in band for band in _BANDS_MHZ)


def _are_near(one_khz: int, other_khz: int) -> bool:
    """Return whether two frequencies are within 2 MHz, or in the same band used for tags."""
    in_one_band = any(one_khz // 1000 in band and other_khz // 1000 in band for band in _BANDS_MHZ)
    return in_one_band or abs(one_khz - other_khz) <= _NEAR_KHZ


def _complete_short_frequencies(rows: list[Row], log: SheetProblems) -> None:
    """Complete each short frequency from the sheet's full ones, if any of them is near it."""
    groups = group_rows((row for row in rows if row["frequency_khz"] is not None), "frequency_khz")
    full = {khz for group in groups if (khz := group[0]["frequency_khz"]) >= SHORT_KHZ_LIMIT}
    for group in groups:
        short = group[0]["frequency_khz"]
        if short >= SHORT_KHZ_LIMIT:
            continue
        nearest = {
            khz: short + round((khz - short) / SHORT_KHZ_LIMIT) * SHORT_KHZ_LIMIT for khz in full
        }
        fits = {fit for khz, fit in nearest.items() if _are_near(fit, khz)}
        fits = fits & full or fits
        for row in group:
            if len(fits) == 1:
                row["frequency_khz"] = min(fits)
            elif fits:
                options = listed((format_tag(fit, None) for fit in sorted(fits)), joiner="or")
                message = f"frequency {quote_value(row['frequency'])} could be {options} MHz."
                log.error("short form", row, message, "Write it in full.")


def _check_missing_parts(rows: list[Row], log: SheetProblems) -> None:
    """Warn of a missing frequency or code.

    A fish whose radio tag cannot be identified still counts as marked, but is not tracked.
    """
    radios = [row for row in rows if row["frequency_khz"] is not None]
    coded = {row["frequency_khz"] for row in radios if row["code"] is not None}
    for row in rows:
        if row["frequency_khz"] is None:
            is_external = row["external_tag"] or not radios
            if row["frequency"] or row["code"] is not None or not is_external:
                typed = (
                    f"frequency {quote_value(row['frequency'])}"
                    if row["frequency"]
                    else "no frequency"
                )
                _remove_radio_tag(row, typed, log)
        elif row["code"] is None and row["pulse_rate_ppm"] is None and coded:
            if row["frequency_khz"] in coded:
                _remove_radio_tag(row, "no code, on a frequency of coded tags,", log)
            else:
                message = "A tag with a frequency but no code was taken for a pulse tag."
                log.warning("pulse", row, message, "Give its code, or its pulse_rate_ppm.")


def _remove_radio_tag(row: Row, reason: str, log: SheetProblems) -> None:
    """Clear a row's radio tag, with a warning."""
    message = f"A fish with {reason} counts as marked, but not as radio-tagged."
    log.warning("no radio", row, message, "If it has a radio tag, give its frequency and code.")
    for column in ("frequency_khz", "code", "pulse_rate_ppm", "mortality_rate_ppm"):
        row[column] = None
