from pipeline.ingest.receivers.folders import list_downloads
from schemas.site import Site


def listing(raw, *names):
    for name in names:
        (raw / name).parent.mkdir(parents=True, exist_ok=True)
        (raw / name).touch()
    sites, problems = list_downloads(raw)
    return {site: [path.name for path in paths] for site, paths in sites.items()}, problems


def test_downloads_are_found_in_subfolders_and_under_any_ending(tmp_path):
    found = listing(tmp_path, "towers/T1/b.TXT", "towers/T1/a/week1", "Surveys/June/log.csv.gz")
    assert found == (
        {Site("survey", "June"): ["log.csv.gz"], Site("tower", "T1"): ["week1", "b.TXT"]},
        (),
    )


def test_litter_is_ignored_and_a_photo_is_named(tmp_path):
    junk = ["Thumbs.db", "~$tags.xlsx", ".DS_Store", "._a.csv", "__MACOSX/a.csv", "mast.JPG"]
    sites, (problem,) = listing(tmp_path, *(f"towers/T1/{name}" for name in junk))
    assert sites == {Site("tower", "T1"): []}
    assert problem.severity == "note"
    assert problem.message.endswith(": towers/T1/mast.JPG.")


def test_a_download_outside_any_station_s_folder_is_pointed_out(tmp_path):
    sites, (problem,) = listing(tmp_path, "towers/T1_0608.csv")
    assert (sites, problem.file) == ({}, "towers/T1_0608.csv")


def test_a_study_with_no_downloads_yet(tmp_path):
    assert listing(tmp_path) == ({}, ())
