from dataclasses import replace

from pipeline.report.sections.survival_section import survival_blocks


def test_the_report_calls_survival_between_towers_apparent(sample):
    blocks = {block.title: block for block in survival_blocks(sample[0]) if block.kind != "absent"}
    assert "apparent survival" in blocks["Survival between towers"].caption
    assert {"What each survey showed", "Live fish by section", "Distances moved"} <= blocks.keys()


def test_each_method_without_data_takes_one_line(sample):
    movement = sample[0].movement
    empty = replace(movement, tables={name: rows.clear() for name, rows in movement.tables.items()})
    blocks = list(survival_blocks(replace(sample[0], movement=empty)))
    assert [block.kind for block in blocks] == ["absent"] * 3
