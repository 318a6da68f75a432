"""The same fish under other rules."""


def test_each_other_preset_and_each_shifted_threshold_is_tried(study):
    study.fish("F1").passes("T01").fixed_at(61.2, flights=3)
    study.fish("F2").passes("T01").harvested(60)
    study.fish("F3").passes("T01", "W1")
    study.fish("F4").overridden("mainstem", is_recaptured=True)
    variants = study.fates.variants
    presets = variants.filter(kind="preset", fish_id="F2").select("variant", "is_censored")
    assert presets.rows() == [
        ("basic", True),
        ("fish-river", True),
        ("togiak", True),
        ("situk", False),
    ]
    suspect = variants.filter(kind="threshold", fish_id="F1", fate="suspected_harvest")
    assert suspect["variant"].to_list() == ["near_settlement: within_km = 1.5"]
    assert {
        "near_settlement: within_km = 0.5",
        "near_settlement: flights = 2",
        "near_settlement: flights = 4",
        "eliminated: covered_share = 1",
        "same_place_km = 3",
    } <= set(variants["variant"])
    assert set(variants.filter("is_recaptured")["fish_id"]) == {"F3", "F4"}
    assert set(variants.filter(fish_id="F4").select("fate", "is_censored").rows()) == {
        ("mainstem", False)
    }


def test_one_place_is_a_threshold_too(study):
    study.flown(30).fish("F1").passes("T02").fixed_at(98.5).fixed_at(100)
    moved = study.fates.variants.filter(kind="threshold", fate="tributary")
    assert moved["variant"].to_list() == ["same_place_km = 1", "settle_days = 7.5"]


def test_a_study_with_no_fish_has_no_variants(study):
    assert study.fates.variants.is_empty()
