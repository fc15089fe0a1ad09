import numpy as np
import pytest

import pyihm
from pyihm.ensemble import Range, grid, latin_hypercube, read_scenarios
from pyihm.ensemble.changes import apply_changes


def test_a_latin_hypercube_has_one_member_in_each_part_of_every_range():
    ranges = {"a": Range(1000, 1000.001), "b": Range("1 cm/d", "1e4 cm/d", log=True)}
    members = latin_hypercube(ranges, 20, seed=3)
    assert sorted(int((member["a"] - 1000) * 20_000) for member in members) == list(range(20))
    assert sorted(int(5 * np.log10(float(member["b"].removesuffix(" cm/d")))) for member in members) == list(range(20))
    assert members == latin_hypercube(ranges, 20, seed=3) != latin_hypercube(ranges, 20, seed=4)


@pytest.mark.parametrize(
    "make",
    [
        lambda: Range(2, 1),
        lambda: Range("1 cm", "2 m"),
        lambda: Range(0, 1, log=True),
        lambda: Range("x", 1),
        lambda: grid({"a": "12"}),
        lambda: grid({"a": []}),
        lambda: grid(dict.fromkeys("abcdefg", range(10))),
        lambda: latin_hypercube({"a": (0, 1)}, 5),
    ],
)
def test_bad_designs_are_refused(make):
    with pytest.raises(pyihm.CaseError):
        make()


def test_stars_reach_every_entry_and_multiply_what_is_there():
    soils = [{"ks": "2 m/d"}, {"name": "B", "ks": [1.0, "1 + x", np.ones(2)]}, {"texture": "loam"}]
    case = {"soil": soils, "forcing": {"rain": {"steps": [[0, "5 mm/h"], ["1 h", 0]]}}}
    changed = apply_changes(case, {"soil.*.ks*": 3, "soil.*.n": 2, "forcing.rain*": 2, "soil.B.n*": 2})
    first, second, third = changed["soil"]
    assert first == {"ks": "6.0 m/d", "n": 2} and third == {"texture": "loam", "n": 2} and second["n"] == 4
    assert second["ks"][:2] == [3, "3.0 * (1 + x)"] and list(second["ks"][2]) == [3, 3]
    assert changed["forcing"]["rain"] == {"steps": [[0, "10.0 mm/h"], ["1 h", 0]]} and soils[0] == {"ks": "2 m/d"}
    for changes in ({"soil.2.ks*": 2}, {"soil.0.ks*": "2 m"}, {"well.*.radius": 1}):
        with pytest.raises(pyihm.CaseError, match="cannot set"):
            apply_changes(case, changes)


@pytest.mark.parametrize(
    "text, encoding",
    [
        ('name,surface.manning,boundary.Weir.value,time.steady,notes\nbase,,,,a\n"wet, 2",0.05,1.5 cm,true,', "utf-8"),
        (
            "Runs\n\n;Name;Surface.Manning;boundary.Weir.value;time.steady\r\n;base;;;\r\n;wet, 2;0,05;1,5 cm;TRUE",
            "utf-16",
        ),
    ],
)
def test_a_scenario_table_reads_as_people_save_it(tmp_path, text, encoding):
    (tmp_path / "runs.csv").write_text(text, encoding)
    wet = {"surface.manning": 0.05, "boundary.Weir.value": "1.5 cm", "time.steady": True}
    assert read_scenarios(tmp_path / "runs.csv") == {"base": {}, "wet, 2": wet}


@pytest.mark.parametrize(
    "text, cause",
    [
        ("name,surfce.manning\na,1", "line 1: .* did you mean 'surface'"),
        ("name,time.end,time.end\na,1,2", "line 1: two columns"),
        ("name,time.end\na,1\na,2", "line 3: the name 'a' is already"),
        ("name,time.end\na,0,5", "line 2: a value has no key"),
        ("name,time.end,title\na,1", "line 2: the row has 2"),
        ("name;time.end\na;1,200", "line 2: .* thousands"),
        ("name,time.end\n", "no rows"),
        ("1,2\n3,4", "no header"),
    ],
)
def test_a_bad_scenario_table_is_refused_by_its_line(tmp_path, text, cause):
    (tmp_path / "runs.csv").write_text(text)
    with pytest.raises(pyihm.CaseError, match=f"runs.csv.*{cause}"):
        read_scenarios(tmp_path / "runs.csv")
