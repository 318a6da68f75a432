"""A study folder on disk, typed a sheet at a time."""

import csv
import io
from datetime import date, datetime, time

import pytest
import xlsxwriter

from pipeline.ingest.study_folder import load_study
from schemas.problems import InputError

SETTINGS = 'format = 1\nname = "Test"\ntimezone = "America/Anchorage"\n'

SHEETS = {
    "tags": """fish_id,frequency,code,released_at,latitude,longitude,sex,length_mm,age,bank
007,150.120,12,2024-06-03 09:06,60.875,-161.525,F,727,1.3,left
F2,150.000,12,2024-06-14 21:30,60.875,-161.525,M,1020,2.0,left
F3,149.963,24,2024-06-15,60.875,-161.525,F,801.5,1.4,right
""",
    "stations": """station,reach,rkm,role
T1,Main River,12.5,entry
W1,Crème Creek,1105.25,count
""",
    "antennas": "station,antenna,faces\nT1,1,downstream\nT1,2,upstream\nW1,1,upstream\n",
    "reaches": """reach,kind,flows_into,mouth_rkm
Main River,mainstem,,0
Crème Creek,tributary,Main River,1100.5
""",
    "sections": "section,reach,from_rkm,to_rkm\nA,Main River,0,80.5\nB,Main River,80.5,1200\n",
    "settlements": "name,latitude,longitude\nSt. Mary's,60.85,-161.75\nTwo Bars,61.05,-161.01\n",
    "surveys": "survey,reach,from_rkm,to_rkm\nfirst,Main River,0,320.5\nsecond,Main River,0,1200\n",
    "recoveries": """fish_id,recovered_at,kind,site
007,2024-06-19 04:44,harvest,Two Bars
F2,2024-07-21,recapture,W1
""",
    "sightings": """fish_id,seen_at,reach,is_mortality
F2,2024-07-25,Crème Creek,false
F3,2024-07-26 10:15,Main River,true
""",
    "counts": "site,date,count,marked\nW1,2024-07-20,1000,0\nW1,2024-07-21,12,1\nW1,2024-07-22,,\n",
    "samples": "site,date,sex,length_mm,age\nW1,2024-07-20,F,654,1.2\nW1,2024-07-21,M,1002,1.3\n",
    "overrides": """fish_id,fate,reason,is_censored
F3,dead,"Seen on a bar, by crew A",true
F2,unknown,Conflicting fixes,false
""",
    "exclusions": """site,from,to,reason
T1,2024-06-20 08:00,2024-06-21,Boat engine
W1,2024-07-20,2024-07-20 18:30,Tags tested nearby
""",
    "clocks": """station,from,to,shift_minutes
T1,2024-06-01 00:30,2024-06-30,-60
W1,2024-07-01 12:00,2024-07-30,1440
""",
}

_FORMATS = {datetime: "m/d/yyyy h:mm", date: "m/d/yyyy", time: "h:mm"}


class Folder:
    """Starts with study.toml and three fish."""

    def __init__(self, path):
        self.path = path
        self.settings("").sheets(tags=SHEETS["tags"])

    def settings(self, more):
        return self.file("study.toml", SETTINGS + more)

    def file(self, name, content):
        (self.path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return self

    def sheets(self, **texts):
        for name, text in texts.items():
            self.file(f"{name}.csv", text)
        return self

    def tags(self, *rows, columns="fish_id,frequency,code,released_at"):
        """A tags sheet whose fish were all released at one place."""
        lines = [f"{columns},reach,rkm", *(f"{row},Main River,5" for row in rows)]
        return self.sheets(tags="\n".join(lines))

    def workbook(self, name, options=None, **tabs):
        """Replace a sheet with a workbook. A cell may be a pair of its value and its format."""
        (self.path / f"{name}.csv").unlink(missing_ok=True)
        with xlsxwriter.Workbook(self.path / f"{name}.xlsx", options) as book:
            for title, rows in tabs.items():
                tab = book.add_worksheet(title)
                for down, row in enumerate(rows):
                    for across, cell in enumerate(row):
                        value, look = cell if isinstance(cell, tuple) else (cell, None)
                        look = look or _FORMATS.get(type(value))
                        tab.write(
                            down, across, value, look and book.add_format({"num_format": look})
                        )
        return self

    def load(self):
        return load_study(self.path)

    def column(self, sheet, name):
        return getattr(self.load(), sheet)[name].to_list()

    def errors(self):
        with pytest.raises(InputError) as raised:
            self.load()
        return str(raised.value)

    def said(self, severity):
        return "\n".join(str(p) for p in self.load().problems if p.severity == severity)


def rows_of(text):
    return list(csv.reader(io.StringIO(text)))


def text_of(rows, separator=",", **options):
    stream = io.StringIO()
    csv.writer(stream, delimiter=separator, lineterminator="\n", **options).writerows(rows)
    return stream.getvalue()


def contents(study):
    """Every sheet's values, wherever they were typed."""
    tables = {name: getattr(study, name) for name in SHEETS}
    return {name: t.drop("source_file", "source_line").rows() for name, t in tables.items()}


def paste(folder, message):
    """Put a message's lines into study.toml, as it says to."""
    lines = [line for line in message.splitlines() if line.startswith("    ")]
    assert lines, message
    path = folder.path / "study.toml"
    text = path.read_text("utf-8")
    if "in place of" in message:
        text = text[: text.index("[sheets.")]
    path.write_text(text + "\n".join(["", *lines, ""]), "utf-8")
    return folder
