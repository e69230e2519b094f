from qcsupanova.levels.grid import level_grid
from qcsupanova.options.table import read_options


def test_a_draft_makes_a_new_grid_with_one_more_axis():
    plain = level_grid(read_options({"method": "hf", "basis": "6-31g"}).levels)
    drafted = plain.with_draft()
    assert [drafted[steps].name for steps in drafted] == ["hf/6-31g draft", "hf/6-31g"]
    assert drafted[drafted.top] == plain[plain.top] and drafted.drafted
    assert (plain.drafted, len(plain.levels)) == (False, 1)
