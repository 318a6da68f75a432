"""The analyst's decisions."""

from tests.pipeline.fates.story import MAIN, calendar_day


def test_an_override_comes_first_and_keeps_the_automatic_fate_beside_it(study):
    fish = study.fish("F1").passes("T01").fixed_at(61.1, flights=3, is_mortality=True)
    fish.overridden("suspected_harvest", "The tag is in a smokehouse.", by="analyst")
    row = study.row("F1")
    assert (row["fate"], row["rule"]) == ("suspected_harvest", "override")
    assert (row["automatic_fate"], row["automatic_rule"]) == ("mainstem", "otherwise")
    assert (row["override_by"], row["override_reason"]) == (
        "analyst",
        "The tag is in a smokehouse.",
    )
    assert row["evidence"].startswith(
        "Overridden by analyst: The tag is in a smokehouse. The rules"
    )
    assert not row["needs_review"]


def test_what_an_override_leaves_empty_follows_the_rules_for_that_fate(study):
    study.flown(20)
    study.fish("dropped").fixed_at(45.2, flights=2).overridden("dropped_out")
    study.fish("kept").fixed_at(44.8, flights=2).overridden("mainstem")
    study.fish("harvested above").passes("T01").overridden("harvested")
    study.fish("dead").dead_at(50).overridden("dead")
    study.fish("said").overridden("dropped_out", is_censored=False, is_recaptured=True)
    assert study.those("is_censored") == ["dropped", "dead"]
    assert study.those("is_recaptured") == ["said"]


def test_an_override_moves_the_reach_or_clears_one_that_no_longer_fits(study):
    study.flown(20)
    study.fish("named").passes("T02").overridden("tributary", reach="Cedar Creek")
    study.fish("unnamed").passes("T02").fixed_at(100, day=20).overridden("tributary")
    study.fish("back").passes("T02").overridden("mainstem")
    assert study.each("reach", "section", "rkm") == {
        "named": ("Cedar Creek", "T03 to T04", None),
        "unnamed": (None, "T02 to T03", None),
        "back": (MAIN, "T02 to T03", 85),
    }
    assert study.warnings == []


def test_data_that_contradict_an_override_are_warned_of_and_it_stands(study):
    study.flown(60, rkm=(0, 10))
    study.fish("went on").fixed_at(25, flights=2).overridden("dead").passes("T01", "T02")
    study.fish("caught").passes("T01").overridden("mainstem").harvested(60)
    study.fish("elsewhere").overridden("tributary", reach="Dry Creek").fixed_at(100, flights=3)
    study.fish("counted").overridden("tributary", is_recaptured=False).passes("T01", "W1")
    study.fish("in its fork").overridden("tributary", reach="Birch River").fixed_at(
        140, flights=3, reach="Birch Fork"
    )
    assert study.those("needs_review") == ["went on", "caught", "elsewhere", "counted"]
    assert study.fate_of("went on") == "dead"
    assert study.warnings[0].startswith(
        "overrides.csv, line 2: The data contradict the override of went on as dead: "
        "it was last heard at T02 on 17 June, going upstream."
    )
    assert len(study.warnings) == 4


def test_an_override_of_a_fish_without_a_radio_tag_is_warned_of(study):
    study.fish("F1", frequency_khz=None).overridden("dead")
    assert "line 2: The override of F1 has no effect" in study.warnings[0]


def test_confirming_a_fate_keeps_it_and_ends_its_review(study):
    study.fish("open").fixed_at(45.2, flights=2)
    study.fish("confirmed").fixed_at(45.2, flights=2).overridden("confirmed", by="analyst")
    assert study.each("fate", "rule", "needs_review", "override_by") == {
        "open": ("mainstem", "otherwise", True, None),
        "confirmed": ("mainstem", "otherwise", False, "analyst"),
    }
    assert study.row("confirmed")["mark_probability"] == 1
    assert "is confirmed in overrides.csv, line 2" in study.explain("confirmed")


def test_a_confirmed_fish_comes_back_only_if_later_evidence_changes_its_result(study):
    def confirmed(name, day):
        fish = study.fish(name).fixed_at(44.8, flights=2)
        return fish.overridden("confirmed", decided_on=calendar_day(day))

    confirmed("stayed", 15).fixed_at(44.8)
    confirmed("went on", 15).passes("T01", day=16)
    confirmed("already known", 16).passes("T01", day=16)
    fish = study.fish("counted").passes("T01").fixed_in("Alder Creek")
    fish.overridden("confirmed", decided_on=calendar_day(10)).passes("W1", day=12)
    assert study.those("needs_review") == ["went on", "counted"]
    assert study.each("fate", "could_be_fate")["went on"] == ("mainstem", "dropped_out")
    assert "Data after 16 June changed what was confirmed of went on" in study.warnings[-2]


def test_an_override_is_contradicted_only_by_evidence_after_its_date(study):
    for name, day in (("before", 15), ("after", 16)):
        when = {"decided_on": calendar_day(day)}
        study.fish(f"dead {name}").overridden("dead", **when).passes("T01").passes("T02", day=16)
        study.fish(f"caught {name}").overridden("mainstem", **when).harvested(60, day=16)
        fish = study.fish(f"left {name}").overridden("mainstem", **when).passes("T01")
        fish.passes("T01", toward="downstream", day=16)
        fish = study.fish(f"counted {name}").overridden("tributary", is_recaptured=False, **when)
        fish.passes("W1", day=16)
    fish = study.fish("dead since").overridden("dead", decided_on=calendar_day(15))
    fish.passes("T01").fixed_at(50).dead_at(50, flights=3)
    assert study.those("needs_review") == [
        f"{story} before" for story in ("dead", "caught", "left", "counted")
    ]
