"""What is recorded at recovery and in review, and a study with no marked fish."""

from datetime import date

COUNTS = "site,date,count\nTower,2024-07-20,100\n"
RECOVERY = "fish_id,recovered_at,kind,{}\nF2,2024-07-21,recapture,{}\n"


def test_an_override_can_confirm_a_fate_on_a_given_day(folder):
    folder.sheets(overrides="fish_id,fate,reason,Decided on\nF2,Confirmed,Checked,2024-08-20\n")
    row = folder.load().overrides.select("fate", "decided_on").row(0)
    assert row == ("confirmed", date(2024, 8, 20))


def test_a_recovery_has_its_own_sex_length_and_colour(folder):
    folder.sheets(recoveries=RECOVERY.format("Sex,length_cm,Colour", "female,101.5,dark"))
    assert folder.load().recoveries.select("sex", "length_mm", "color").row(0) == (
        "F",
        1015,
        "dark",
    )


def test_an_unreadable_sex_at_recovery_does_not_lose_the_recapture(folder):
    folder.sheets(recoveries=RECOVERY.format("sex", "jack"))
    assert folder.column("recoveries", "sex") == [None]
    assert 'sex "jack" is not F or M. It was taken as empty.' in folder.said("warning")


def test_two_lengths_at_recovery_are_left_unread(folder):
    folder.sheets(recoveries=RECOVERY.format("MEF,Fork length", "950,1020"))
    assert folder.column("recoveries", "length_mm") == [None]
    assert "None of them was read" in folder.said("warning")


def test_a_study_of_counts_alone_needs_no_tags(folder):
    (folder.sheets(counts=COUNTS).path / "tags.csv").unlink()
    study = folder.load()
    assert (study.tags.height, study.counts.height, study.problems) == (0, 1, ())


def test_counts_with_marks_or_downloads_still_need_tags(folder):
    (folder.path / "tags.csv").unlink()
    folder.sheets(counts="site,date,count,marked\nTower,2024-07-20,100,4\n")
    assert "no tags.csv" in folder.errors()
    (folder.sheets(counts=COUNTS).path / "towers" / "T1").mkdir(parents=True)
    assert "no tags.csv" in folder.errors()
