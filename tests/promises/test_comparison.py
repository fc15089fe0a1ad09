"""The comparison of names can fail, and lets additions pass."""

from pathlib import Path

import pytest
from promises.comparison import breaks
from promises.stored import read_json

NAMES = Path(__file__).parent / "846b0eb/names.json"
GONE = object()
RUN = "python|pyihm.Model.run|signature"
OPTIONS = "overwrite=False, resume=False, progress=False, callback=None"
LAW = "case_keys|infiltration|keys"
EXPORT = "commands|pyihm export"
DIRECTORY = {"name": "directory", "nargs": None, "required": True}


def doctored(changes):
    """The breaks after these changes. A function is applied to the value that is there."""
    listing = read_json(NAMES)
    for route, value in changes.items():
        *route, last = route.split("|")
        node = listing
        for key in route:
            node = node[key]
        if value is GONE:
            del node[last]
        else:
            node[last] = value(node[last]) if callable(value) else value
    return breaks(read_json(NAMES), listing)


@pytest.mark.parametrize(
    ("route", "value", "said"),
    [
        ("python|pyihm.Model.spin_up", GONE, "spin_up: is gone"),
        ("python|pyihm.Model.ode().y0", GONE, "y0: is gone"),
        ("python|pyihm.Model.time", {"signature": "()"}, "time / is: is gone"),
        ("python|pyihm.CaseError|bases", ["Exception", "BaseException", "object"], "ValueError is gone"),
        (RUN, f"(folder=None, *, {OPTIONS})", "directory is gone"),
        (RUN, f"(*, directory=None, {OPTIONS})", "directory has moved"),
        (RUN, f"(directory=None, /, *, {OPTIONS})", "directory has moved"),
        (RUN, f"(directory, *, {OPTIONS})", "the default of directory was None"),
        (RUN, f"(directory=None, *, seed, {OPTIONS})", "seed is new and required"),
        (RUN, lambda text: text.replace("resume=False", "resume=True"), "the default of resume was False"),
        ("python|pyihm.Model.spin_up|signature", "(most_cycles=100, tolerance=0.001)", "tolerance has moved"),
        ("commands|pyihm spinup", GONE, "pyihm spinup: is gone"),
        ("commands|pyihm run|flags|-o", GONE, "-o: is gone"),
        ("commands|pyihm run|flags|--threads|required", True, "--threads / required: is newly so"),
        ("commands|pyihm run|flags|--seed", {"nargs": None, "required": True}, "--seed: is new and required"),
        ("commands|pyihm run|flags|--resume|nargs", None, "nargs: was 0"),
        ("commands|pyihm run|flags|--resume|excludes", ["--overwrite"], "now excludes --overwrite"),
        ("commands|pyihm spinup|flags|--cycles|default", 10, "default: was 100"),
        (f"{EXPORT}|positionals", lambda both: both[::-1], "directory has moved"),
        (f"{EXPORT}|positionals", lambda both: both[:1], "program is gone"),
        (f"{EXPORT}|positionals", lambda both: [*both, DIRECTORY | {"name": "more"}], "more is new and required"),
        (f"{EXPORT}|positionals", lambda both: [both[0], both[1] | {"choices": ["qgis"]}], "paraview is gone"),
        ("exit_statuses|bad case", 1, "bad case: was 2"),
        ("examples", lambda names: [name.replace("storm", "rain") for name in names], "storm is gone"),
        (f"{LAW}|crack_fill", GONE, "crack_fill: is gone"),
        (f"{LAW}|law|choices", ["kostiakov"], "horton is gone"),
        (f"{LAW}|law|default", "horton", "default: was 'kostiakov'"),
        (f"{LAW}|f0|required", True, "f0 / required: is newly so"),
        (f"{LAW}|f0|unit", "m", "unit: was 'm s-1'"),
        (f"{LAW}|f0|accepts", lambda forms: forms[1:], "accepts: 0 is gone"),
        (f"{LAW}|f0|only_if|law", ["horton"], "philip is gone"),
        (f"{LAW}|law|only_if", {"k": ["1"]}, "only_if is new"),
        (f"{LAW}|crust", {"required": True}, "crust: is new and required"),
        (f"{LAW}|crust", {"required": True, "only_if": {"law": ["horton"]}}, "crust: is new and required"),
        ("case_keys|vegetation|keys|feddes|default", lambda heads: heads[::-1], "feddes / default: was"),
        ("case_keys|time|one_of", ["end", "steady"], "one_of was []"),
        ("case_keys|well|one_of", lambda keys: [*keys, "radius"], "one_of was"),
        ("units|ft", GONE, "ft: is gone"),
        ("variables|head|units", "cm", "units: was 'm'"),
        ("variables|head|location", "face", "location: was 'cell'"),
        ("bmi|land_surface_water__depth", lambda roles: dict(list(roles.items())[1:]), "input"),
        ("model[name]|head|2D", lambda cases: cases[1:], "is gone"),
        ("fields.nc|water_depth", {"(face, time) m": ["steered"]}, "(time, face) m: is gone"),
        ("series.csv|steady|columns", lambda names: names[:-1], "balance_error_m3"),
        ("series.csv|steady|columns", lambda names: names[::-1], "have moved"),
        ("summary.json|irrigation.applied_m3", GONE, "applied_m3: is gone"),
    ],
)
def test_a_break_is_named(route, value, said):
    assert said in "\n".join(doctored({route: value}))


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"python|pyihm.Model.step": {"signature": "(count)"}},
        {RUN: f"(directory=None, mode='w', *, seed=0, {OPTIONS})"},
        {RUN: f"(directory=None, {OPTIONS})"},
        {"python|pyihm.Model.advance_to|signature": "(time=None)"},
        {"commands|pyihm run|flags|--seed": {"nargs": None, "required": False}},
        {"commands|pyihm run|flags|-o|required": False},
        {"commands|pyihm serve": {"flags": {"--port": {"required": True}}, "positionals": [DIRECTORY]}},
        {f"{EXPORT}|positionals": lambda both: [*both, {"name": "more", "nargs": "?", "required": False}]},
        {
            f"{LAW}|law|choices": lambda laws: [*laws, "holtan"],
            f"{LAW}|storage": {"required": True, "only_if": {"law": ["holtan"]}},
        },
        {f"{LAW}|f0|only_if": GONE},
        {"case_keys|lake": {"required": False, "keys": {"level": {"required": True}}}},
        {"case_keys|well|one_of": lambda keys: [*keys, "power"], "case_keys|well|keys|power": {"required": False}},
        {"series.csv|steady|columns": lambda names: [names[0], "storage_lake_m3", *names[1:]]},
    ],
)
def test_an_addition_is_no_break(changes):
    assert doctored(changes) == []
