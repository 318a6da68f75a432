"""How each kind of cell is shown. A format never changes the value that is stored."""

from enum import IntEnum, auto


class Style(IntEnum):
    """A cell's place in the workbook's list of formats, after the default."""

    HEADING = auto()
    TEXT = auto()
    BOOLEAN = auto()
    WHOLE = auto()
    DECIMAL = auto()
    FRACTION = auto()
    DEGREES = auto()
    DATE = auto()
    TIME = auto()


_BUILT_IN = {Style.HEADING: 0, Style.TEXT: 49, Style.BOOLEAN: 0, Style.WHOLE: 1, Style.DECIMAL: 4}
_CUSTOM = {
    Style.FRACTION: "0.0000",
    Style.DEGREES: "0.00000",
    Style.DATE: r"yyyy\-mm\-dd",
    Style.TIME: r"yyyy\-mm\-dd\ hh:mm",
}
_FIRST_CUSTOM_ID = 164


def styles_xml() -> str:
    """The workbook's fonts, fills and number formats."""
    custom = "".join(
        f'<numFmt numFmtId="{_FIRST_CUSTOM_ID + style}" formatCode="{code}"/>'
        for style, code in _CUSTOM.items()
    )
    plain = '<xf numFmtId="0" fontId="0" fillId="0" borderId="0"'
    return (
        '<styleSheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main">'
        f'<numFmts count="{len(_CUSTOM)}">{custom}</numFmts>'
        '<fonts count="2"><font><sz val="11"/><name val="Calibri"/></font>'
        '<font><b/><sz val="11"/><color rgb="FFFFFFFF"/><name val="Calibri"/></font></fonts>'
        '<fills count="3"><fill><patternFill patternType="none"/></fill>'
        '<fill><patternFill patternType="gray125"/></fill>'
        '<fill><patternFill patternType="solid"><fgColor rgb="FF3F5668"/></patternFill></fill>'
        '</fills><borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border>'
        f'</borders><cellStyleXfs count="1">{plain}/></cellStyleXfs>'
        f'<cellXfs count="{len(Style) + 1}">{plain} xfId="0"/>{"".join(map(_format, Style))}'
        '</cellXfs><cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/>'
        "</cellStyles></styleSheet>"
    )


def _format(style: Style) -> str:
    font, fill = (1, 2) if style is Style.HEADING else (0, 0)
    return (
        f'<xf numFmtId="{_BUILT_IN.get(style, _FIRST_CUSTOM_ID + style)}" fontId="{font}" '
        f'fillId="{fill}" borderId="0" xfId="0" applyNumberFormat="1" applyFont="1" applyFill="1"/>'
    )
