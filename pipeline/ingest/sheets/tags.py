"""Each fish's radio tag, from however its frequency and code were typed."""

import re

from pipeline.ingest.sheets.sheet_problems import Row, SheetProblems, grouped, sound
from pipeline.ingest.values import SHORT_FORMS, format_tag, parse_frequency, parse_number, split_tag
from pipeline.wording import listed, quote_value
from schemas.settings.study_settings import Settings
from schemas.tables.record_tables import NOISE_CODE

_NEAR_KHZ = 2_000
_BANDS_MHZ = (range(148, 153), range(162, 168), range(172, 175))


def read_radios(rows: list[Row], settings: Settings, findings: SheetProblems) -> None:
    """Set `frequency_khz` and `code` in the rows of the tags sheet."""
    for row in sound(rows):
        _read_radio(row, findings)
    _read_whole_megahertz(sound(rows), settings, findings)
    _complete_short_forms(sound(rows), findings)
    _check_missing_parts(sound(rows), findings)
    message = (
        f"Receivers log code {NOISE_CODE} for a signal that they could not decode, so a fish with "
        "that code is never heard."
    )
    unheard = [row for row in sound(rows) if row["code"] == NOISE_CODE]
    findings.warning("noise", unheard, message, "Check its code.")
    for row in rows:
        row.values.pop("frequency", None)
        row.values.pop("tag", None)


def _read_radio(row: Row, findings: SheetProblems) -> None:
    """A column called just "tag" stands in for the frequency only if the sheet has none."""
    is_stand_in = "frequency" not in row.values
    typed = row["tag" if is_stand_in else "frequency"]
    row["frequency"] = typed
    if typed is None or not re.search(r"\d", typed):
        return
    frequency, code = split_tag(typed)
    khz = parse_frequency(frequency)
    if is_stand_in and not re.match(r"\d{2,3}[.,]\d", frequency):
        message = f"tag {quote_value(typed)} could be a radio tag or an external one."
        findings.error("tag", row, message, 'Call the column "frequency" or "external_tag".')
    elif khz is None:
        message = f"frequency {quote_value(typed)} is not a tag's frequency."
        findings.error("frequency", row, message, "Write it as 150.123, 150123 or 0123.")
    elif code is not None and row["code"] not in (None, code):
        message = f"The tag {quote_value(typed)} disagrees with code {row['code']}."
        findings.error("code", row, message, "Correct one of them.")
    else:
        row["frequency_khz"], row["code"] = khz, row["code"] if code is None else code
        row["frequency"] = frequency


def _read_whole_megahertz(rows: list[Row], settings: Settings, findings: SheetProblems) -> None:
    """A spreadsheet turns both 150.000 and 0150 into 150. The other rows tell which it was."""
    radios = [row for row in rows if row["frequency_khz"] is not None]
    full = {row["frequency_khz"] for row in radios if row["frequency_khz"] >= SHORT_FORMS}
    bare = [row for row in radios if _is_bare(row["frequency"], row["frequency_khz"])]
    doubtful = {row for row in bare if _could_be_megahertz(row["frequency_khz"], full)}
    has_short = any(r["frequency_khz"] < SHORT_FORMS and r not in doubtful for r in radios)
    unit = settings.sheets.whole_frequencies
    if unit is None and bool(full) != has_short:
        unit = "short" if has_short else "mhz"
    for row in bare:
        number = row["frequency_khz"]
        if row in doubtful and unit == "mhz":
            row["frequency_khz"] = number * 1000
        elif row in doubtful and unit is None:
            findings.error(
                "whole frequency",
                row,
                f'frequency "{number}" could be {number}.000 MHz, or the short form {number:04}.',
                'Write it in kHz, or set whole_frequencies = "mhz" or "short" under [sheets] '
                "in study.toml.",
            )


def _is_bare(typed: str, number: int) -> bool:
    """Whether it is a whole number under 1,000, with no zero in front to mark a short form."""
    return number < 1000 and not typed.startswith("0") and parse_number(typed) == number


def _could_be_megahertz(number: int, full: set[int]) -> bool:
    if full:
        return any(_are_near(number * 1000, khz) for khz in full)
    return any(number in band for band in _BANDS_MHZ)


def _are_near(one_khz: int, other_khz: int) -> bool:
    """Close together, or in one of the bands in which tags are made."""
    in_one_band = any(one_khz // 1000 in band and other_khz // 1000 in band for band in _BANDS_MHZ)
    return in_one_band or abs(one_khz - other_khz) <= _NEAR_KHZ


def _complete_short_forms(rows: list[Row], findings: SheetProblems) -> None:
    """Give a short form the megahertz of the sheet's full frequencies. With none near, it stays."""
    groups = grouped((row for row in rows if row["frequency_khz"] is not None), "frequency_khz")
    full = {khz for alike in groups if (khz := alike[0]["frequency_khz"]) >= SHORT_FORMS}
    for alike in groups:
        short = alike[0]["frequency_khz"]
        if short >= SHORT_FORMS:
            continue
        nearest = {khz: short + round((khz - short) / SHORT_FORMS) * SHORT_FORMS for khz in full}
        fits = {fit for khz, fit in nearest.items() if _are_near(fit, khz)}
        fits = fits & full or fits
        for row in alike:
            if len(fits) == 1:
                row["frequency_khz"] = min(fits)
            elif fits:
                options = listed((format_tag(fit, None) for fit in sorted(fits)), joiner="or")
                message = f"frequency {quote_value(row['frequency'])} could be {options} MHz."
                findings.error("short form", row, message, "Write it in full.")


def _check_missing_parts(rows: list[Row], findings: SheetProblems) -> None:
    """A fish whose tag cannot be told from another's stays a mark, without a radio tag."""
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
                _without_radio(row, typed, findings)
        elif row["code"] is None and row["pulse_rate_ppm"] is None and coded:
            if row["frequency_khz"] in coded:
                _without_radio(row, "no code, on a frequency of coded tags,", findings)
            else:
                message = "A tag with a frequency but no code was taken for a pulse tag."
                findings.warning("pulse", row, message, "Give its code, or its pulse_rate_ppm.")


def _without_radio(row: Row, fault: str, findings: SheetProblems) -> None:
    message = f"A fish with {fault} stays a mark, but has no radio tag."
    findings.warning("no radio", row, message, "If it carries one, give its frequency and code.")
    for column in ("frequency_khz", "code", "pulse_rate_ppm", "mortality_rate_ppm"):
        row[column] = None
