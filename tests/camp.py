"""A small study on disk, and the command line run on it."""

import io
import json
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from unittest import mock

import polars as pl

COMMAND = [sys.executable, "-m", "flows"]
SAMPLE = Path(__file__).parents[1] / "data" / "raw"

_HEADING = (
    "Advanced Telemetry Systems' R4500C Series Receiver-Data Logger\r\n"
    "Csv Data File: download.csv\r\n Generated: 7/1/2024\r\nProgram: ATSWinRec_R4500C\r\n \r\n \r\n"
    "Yr,Day,Hr,Mn,Ant,Fr,Sig,Code,NumDet,NumMort,DataInd,Data,\r\n"
)
_SHEETS = {
    "study.toml": 'format = 1\nname = "Cold Creek"\ntimezone = "America/Anchorage"\n',
    "reaches.csv": "reach,kind,flows_into,mouth_rkm\nMain,mainstem,,0\nCold,tributary,Main,30\n",
    "stations.csv": "station,reach,rkm,role\nT1,Main,20,\nW1,Cold,35,count\n",
    "tags.csv": "fish_id,frequency,code,released_at,reach,rkm\n"
    + "".join(f"F{n},150.123,{n}0,2024-06-01 09:00,Main,5\n" for n in (1, 2, 3)),
    "counts.csv": "site,date,count\n" + "".join(f"W1,2024-06-{d:02},10\n" for d in range(1, 11)),
}


@dataclass(frozen=True)
class Said:
    status: int
    out: str
    err: str


def fishfate(*arguments):
    """Run a command in this process."""
    from flows.cli.main import main

    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["fishfate", *map(str, arguments)]),
        mock.patch("signal.signal"),
        redirect_stdout(out),
        redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as end:
            return Said(end.code or 0, out.getvalue(), err.getvalue())
    raise AssertionError("the command gave no exit status")


def visit(fish, start, records=6):
    """A fish's lines at a tower, ten minutes apart."""
    times = (datetime.fromisoformat(start) + timedelta(minutes=10 * n) for n in range(records))
    code = f"{fish[1:]}0"
    return [f"{t:%y},{t:%j},{t.hour},{t.minute},1,123,120,{code},25,0,NA,NA" for t in times]


class Camp:
    """Three fish, a tower and a weir that counts 100 fish."""

    def __init__(self, folder):
        self.raw, self.out = folder / "raw", folder / "processed"
        for name, text in _SHEETS.items():
            self.write(name, text)

    def write(self, name, text):
        path = self.raw / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text.encode())
        return path

    def set(self, toml):
        self.write("study.toml", _SHEETS["study.toml"] + toml)

    def download(self, name, lines):
        return self.write(f"towers/{name}", _HEADING + "".join(f"{line}\r\n" for line in lines))

    def do(self, command, *options):
        return fishfate(command, self.raw, "--direct", *options)

    def json(self, name):
        return json.loads((self.out / name).read_bytes())

    def csv(self, name):
        return pl.read_csv(self.out / f"{name}.csv", infer_schema=False)

    def stored(self):
        return pl.read_parquet(self.out / "detections" / "**" / "*.parquet")


def tables_in(out):
    """Every result that must depend on the input alone."""
    paths = (*out.glob("*.csv"), *out.glob("*.geojson"), *out.glob("estimate.json"))
    texts = {path.name: path.read_text("utf-8") for path in paths}
    return texts | {
        path.relative_to(out).as_posix(): pl.read_parquet(path).write_csv()
        for path in out.glob("detections/**/*.parquet")
    }
