"""A run that takes up the last one's river or tracks gives what a run from nothing gives."""

import shutil

import pytest

from pipeline.runner import steps
from tests.camp import Camp, tables_in, visit

TAGS = "fish_id,frequency,code,released_at,reach,rkm\n"
REACHES = "reach,kind,flows_into,mouth_rkm\nMain,mainstem,,0\n"
AFTER_THE_TRACKS = {
    "a rule": lambda camp: camp.set('[fates]\npreset = "situk"\n'),
    "the method": lambda camp: camp.set('[estimate]\nmethod = "bailey"\n'),
    "an override": lambda camp: camp.write(
        "overrides.csv", "fish_id,fate,reason\nF2,harvested,x\n"
    ),
    "a count": lambda camp: camp.write("counts.csv", "site,date,count\nW1,2024-06-04,900\n"),
}
BEHIND_THE_TRACKS = {
    "a download": lambda camp: camp.download("W1/b.csv", visit("F2", "2024-06-05 10:00")),
    "a folder": lambda camp: shutil.rmtree(camp.raw / "towers" / "T1"),
    "a screening rule": lambda camp: camp.set("[tracks]\nmin_signal = 130\n"),
    "a release": lambda camp: camp.write(
        "tags.csv",
        TAGS + "".join(f"F{n},150.123,{n}0,2024-06-01 09:00,Main,6\n" for n in (1, 2, 3)),
    ),
    "a station": lambda camp: camp.write(
        "stations.csv", "station,reach,rkm,role\nT1,Main,21,\nW1,Cold,35,count\n"
    ),
    "a mouth": lambda camp: camp.write("reaches.csv", REACHES + "Cold,tributary,Main,15\n"),
    "a sighting": lambda camp: camp.write(
        "sightings.csv", "fish_id,seen_at,reach,rkm\nF3,2024-06-09,Main,25\n"
    ),
    "a recovery": lambda camp: camp.write(
        "recoveries.csv", "fish_id,recovered_at,kind\nF3,2024-06-09,harvest\n"
    ),
}


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    camp = Camp(tmp_path_factory.mktemp("first"))
    camp.download("T1/a.csv", visit("F1", "2024-06-02 10:00") + visit("F2", "2024-06-03 10:00"))
    camp.download("W1/a.csv", visit("F1", "2024-06-04 10:00"))
    assert camp.do("run").status == 0
    return camp


@pytest.fixture
def again(first, camp):
    shutil.copytree(first.raw.parent, camp.raw.parent, dirs_exist_ok=True)
    return camp


def from_nothing(camp):
    assert camp.do("run", "--out", camp.out.with_name("fresh")).status == 0
    return tables_in(camp.out.with_name("fresh"))


@pytest.mark.parametrize("change", AFTER_THE_TRACKS)
def test_a_change_after_the_tracks_does_not_build_them_again(first, again, change, monkeypatch):
    AFTER_THE_TRACKS[change](again)
    with monkeypatch.context() as patch:
        patch.delattr("pipeline.runner.season.build_tracks")
        assert again.do("run").status == 0
    assert tables_in(again.out) == from_nothing(again) != tables_in(first.out)


def test_an_override_repeats_no_check_of_the_receivers(first, again, monkeypatch):
    AFTER_THE_TRACKS["an override"](again)
    with monkeypatch.context() as patch:
        patch.delattr("pipeline.runner.season.assess_health")
        patch.delattr("pipeline.runner.season.find_mistakes")
        assert again.do("run").status == 0
    assert tables_in(again.out) == from_nothing(again) != tables_in(first.out)


def test_an_exclusion_summarizes_only_its_own_site_again(first, again, monkeypatch):
    again.write("exclusions.csv", "site,from,to,reason\nW1,2024-06-04,2024-06-04,test tag\n")
    summarize, sites = steps.summarize_site, []

    def note_site(detections, accounts, site, *rest):
        sites.append(site.name)
        return summarize(detections, accounts, site, *rest)

    with monkeypatch.context() as patch:
        patch.setattr(steps, "summarize_site", note_site)
        assert again.do("run").status == 0
    assert sites == ["W1"]
    assert tables_in(again.out) == from_nothing(again) != tables_in(first.out)


@pytest.mark.parametrize("change", BEHIND_THE_TRACKS)
def test_a_change_behind_the_tracks_reaches_them(first, again, change):
    BEHIND_THE_TRACKS[change](again)
    assert again.do("run").status == 0
    assert tables_in(again.out) == from_nothing(again)
    tracks = ("tracks", "crossings")
    assert not all(again.csv(name).equals(first.csv(name)) for name in tracks)


@pytest.mark.parametrize("name", ["river", "health", "tracks", "mistakes"])
def test_a_spoilt_output_is_made_anew(first, again, name):
    path = again.out / ".store" / "last" / f"{name}.bundle"
    whole = path.read_bytes()
    path.write_bytes(whole[:100] + bytes(100) + whole[200:])
    assert again.do("run").status == 0
    assert tables_in(again.out) == tables_in(first.out)


def test_a_drive_without_hard_links_gets_the_same_results(first, again, monkeypatch):
    def refuse(*_):
        raise PermissionError(1, "Operation not permitted")

    monkeypatch.setattr("pathlib.Path.hardlink_to", refuse)
    assert again.do("run").status == 0
    assert tables_in(again.out) == tables_in(first.out)


def test_a_fault_in_the_river_stops_a_run_that_is_reading_downloads(first, again):
    again.write("reaches.csv", REACHES + "Cold,tributary,Nowhere,30\n")
    said = again.do("run")
    assert (said.status, "reaches.csv, line 3" in said.err) == (1, True)
    assert "Building tracks" not in said.err
    assert tables_in(again.out) == tables_in(first.out)
