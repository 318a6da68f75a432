"""A study that is run again and again as its files arrive."""

import hashlib
import shutil

from tests.camp import SAMPLE, Camp, fishfate, tables_in, visit

RECAPTURE = "fish_id,recovered_at,kind,site\nF1,2024-06-04 11:00,recapture,W1\n"


def test_a_season_fed_in_week_by_week_ends_in_the_tables_of_one_run(tmp_path):
    raw = tmp_path / "raw"
    shutil.copytree(SAMPLE, raw, ignore=shutil.ignore_patterns("towers", "surveys"))
    folders = [*SAMPLE.glob("towers/*"), *SAMPLE.glob("surveys")]
    arrivals = [sorted(path for path in f.rglob("*") if path.is_file()) for f in folders]
    weeks = max(len(paths) for paths in arrivals)
    for week in range(weeks):
        for path in (paths[week] for paths in arrivals if week < len(paths)):
            (raw / path.relative_to(SAMPLE)).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(path, raw / path.relative_to(SAMPLE))
        command = "run" if week in (2, weeks - 1) else "ingest"
        assert fishfate(command, raw, "--direct").status == 0
    fishfate("run", SAMPLE, "--direct", "--out", tmp_path / "once")
    assert tables_in(tmp_path / "processed") == tables_in(tmp_path / "once")


def test_a_run_tells_the_new_files_the_changed_fates_and_the_estimates_move(camp):
    camp.write("recoveries.csv", RECAPTURE)
    camp.do("run")
    camp.download("T1/new.csv", visit("F2", "2024-06-02 10:00"))
    camp.do("ingest")
    camp.write("recoveries.csv", RECAPTURE + "F3,2024-06-05 11:00,recapture,W1\n")
    said = camp.do("run")

    changes = camp.json("changes.json")
    assert (changes["new_files"], changes["changed_files"]) == (
        ["towers/T1/new.csv"],
        ["recoveries.csv"],
    )
    assert [change["fish_id"] for change in changes["fates"]] == ["F2", "F3"]
    assert "F2: unknown -> mainstem, Main." in said.out
    assert "Estimate: 201 -> 134 (-33.5%)" in said.out  # 4 × 101 / 2 − 1, then 4 × 101 / 3 − 1
    assert camp.csv("history/estimates")["recaptured"].cast(float).to_list() == [1, 2]


def test_an_ingest_keeps_the_results_and_the_record_of_the_last_full_run(camp):
    camp.write("recoveries.csv", RECAPTURE)
    camp.do("run")
    run, fates = camp.json("run.json"), camp.csv("fates")
    camp.download("T1/new.csv", visit("F2", "2024-06-02 10:00"))
    camp.do("ingest")
    camp.do("ingest")
    record = camp.json("run.json")
    assert (record["stored"], record["last_run"]) == (6, run)
    assert camp.csv("fates").equals(fates)


def test_a_published_number_can_be_repeated_from_its_record(camp, tmp_path):
    camp.write("recoveries.csv", RECAPTURE)
    camp.download("T1/a.csv", visit("F2", "2024-06-02 10:00"))
    camp.do("run")
    record, published = camp.json("run.json"), tables_in(camp.out)
    camp.write("counts.csv", "site,date,count\nW1,2024-06-04,900\n")
    camp.do("run")

    again = Camp(tmp_path / "again")
    for name, sha256 in record["inputs"].items():
        kept = camp.out / "history" / "sheets" / f"{sha256[:12]}-{name}"
        content = (camp.raw / name if "/" in name else kept).read_bytes()
        assert hashlib.sha256(content).hexdigest() == sha256
        again.write(name, content.decode())
    again.do("run")
    assert tables_in(again.out) == published


def test_as_of_gives_the_fates_as_they_stood_and_leaves_the_store_whole(camp):
    camp.download("T1/a.csv", visit("F1", "2024-06-02 23:00"))
    camp.download("W1/a.csv", visit("F1", "2024-06-03 06:00"))
    camp.do("run", "--as-of", "2024-06-02")
    assert camp.csv("fates").select("fate", "is_provisional").row(0) == ("mainstem", "true")
    assert (camp.json("run.json")["as_of"], camp.stored().height) == ("2024-06-02", 12)
    camp.do("run")
    assert camp.csv("fates")["fate"][0] == "tributary"


def test_fish_censored_before_the_entry_tower_was_downloaded_taint_the_estimate(camp):
    camp.set('[fates]\npreset = "kuskokwim"\n')
    camp.write("stations.csv", "station,reach,rkm,role\nT1,Main,20,entry\nW1,Cold,35,count\n")
    camp.write("recoveries.csv", RECAPTURE)

    def is_warned():
        camp.do("run")
        return any(
            "(F2 and F3), but the downloads" in w for w in camp.json("estimate.json")["warnings"]
        )

    assert is_warned()
    assert fishfate("check", camp.raw).out.count("(F2 and F3), but the downloads") == 1
    camp.download("T1/a.csv", visit("F9", "2024-06-15 08:00"))  # ends 10 minutes short of 14 days
    assert is_warned()
    camp.download("T1/b.csv", visit("F9", "2024-06-15 08:10"))
    assert not is_warned()


def test_a_changed_rule_reads_no_records(camp, monkeypatch):
    camp.download("T1/a.csv", visit("F1", "2024-06-02 10:00"))
    camp.do("run")
    camp.set('[fates]\npreset = "situk"\n')
    monkeypatch.delattr("pipeline.store.detections.StoredSite.detections")
    monkeypatch.delattr("pipeline.store.deduplicate.read_download")
    assert camp.do("run").status == 0
    assert camp.csv("fates")["is_censored"].to_list() == ["false", "true", "true"]
