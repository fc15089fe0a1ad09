"""Units, expressions and tables."""

import contextlib
import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import SAND, column, problems_of, run

from pyihm.case import units
from pyihm.case.expressions import Expression
from pyihm.case.problems import BadValue

FUZZ = settings(max_examples=400, deadline=None, derandomize=True)


@pytest.mark.parametrize(
    ("text", "dimension", "value"),
    [
        ("20 mm/h", units.SPEED, 0.02 / 3600),
        ("5 m d-1", units.SPEED, 5 / 86400),
        ("5 m\u00b7d\u207b\u00b9", units.SPEED, 5 / 86400),
        ("0.036 1/cm", units.PER_LENGTH, 3.6),
        ("0.036 cm^-1", units.PER_LENGTH, 3.6),
        ("60 L/min", units.DISCHARGE, 1e-3),
        ("1.5e-2 m3/min", units.DISCHARGE, 2.5e-4),
        ("3.3e-4 min m^(-1/3)", units.ROUGHNESS, 0.0198),
        ("2ha", units.AREA, 2e4),
        ("283.15 K", units.TEMPERATURE, 10),
        ("7", units.LENGTH, 7),
    ],
)
def test_quantities_become_si(text, dimension, value):
    assert units.quantity(text, dimension) == pytest.approx(value, rel=1e-12)


@pytest.mark.parametrize(
    ("raw", "cause"), [("2 mm", "dimension"), ("2 mm/hh", "unknown unit"), (True, "expected"), (np.nan, "finite")]
)
def test_bad_quantities_say_why(raw, cause):
    with pytest.raises(BadValue, match=cause):
        units.quantity(raw, units.SPEED)


@FUZZ
@given(
    st.lists(st.sampled_from([*"0129 /*^().-e%", "m", "km", "s", "ms", "yr", "**", "99", "\u00b2"]), max_size=14).map(
        "".join
    )
)
def test_any_unit_gives_a_finite_number_or_a_message(text):
    with contextlib.suppress(BadValue):
        assert np.isfinite(units.quantity("3 " + text, units.SPEED))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("5 + 0.02*y + 0.05*abs(-x)", 5.16),
        ("-x**2", -4),
        ("2**-1 + 1/2", 1),
        ("max(x, y, 1) - min(x, y)", 1),
        ("1 < x < y and not (x > 5 or y == 2)", 1),
        ("(x > 1) + (y > 1) - (x > 0)", 1),
        ("where(x > 5, log(-1), hypot(y, 4)*cos(pi))", -5),
    ],
)
def test_expressions_evaluate(text, value):
    assert Expression(text, "xy")({"x": np.array([2.0]), "y": np.array([3.0])}) == pytest.approx(value)


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os')",
        "x.real",
        "[x][0]",
        "(lambda: 1)()",
        "'a'",
        "x if y else 1",
        "f'{x}'",
        "(z := 1)",
        "abs(*x)",
        "1j",
        "x^2",
        "-" * 5000 + "x",
        "(" * 500 + "x" + ")" * 500,
        "x + " * 9000 + "x",
        "9" * 5000,
    ],
    ids=lambda text: text[:12],
)
def test_expressions_cannot_reach_python(text):
    with pytest.raises(BadValue):
        Expression(text, "xy")


@FUZZ
@given(
    st.lists(st.sampled_from([*"xt19.,()+-*/<=[] ", "**", "e9", " and ", "not ", "max(", "where("]), max_size=12).map(
        "".join
    )
)
def test_any_expression_gives_numbers_or_a_message(text):
    with contextlib.suppress(BadValue):
        assert np.asarray(Expression(text, "xt")({"x": np.ones(2), "t": 0.0})).dtype == float


def rain_case(tmp_path, content):
    (tmp_path / "rain.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    time = {"start": datetime.datetime(2020, 3, 13), "end": "1 h"}
    return column(SAND, time=time, forcing={"rain": {"file": tmp_path / "rain.csv", "column": "rain", "unit": "mm/h"}})


@pytest.mark.parametrize(
    "content",
    [
        "time,rain\n0,1.5\n1800,2.5\n",
        "time_min,other,rain\n0,x,1.5\n30,y,2.5",
        "Rain at the gauge, in mm/h\n\n Time ; RAIN \r\n0;1,5\r\n;\r\n1800;2,5\r\n".encode("utf-16"),
        '"date","rain","t \u00b0C"\r"2020-03-13 00:00","1.5",3\r"2020-03-13 00:30","2.5",4'.encode("cp1252"),
        "\ufeffdate\train\n13.03.2020\t1.5\n13.03.2020 0:30:00\t2.5\n",
        "date,rain\n3/13/2020 12:00 AM,1.5\n3/13/2020 12:30 AM,2.5\n",
        "date,rain\n2020-03-13T01:00+01:00,1.5\n2020-03-13T00:30Z,2.5\n",
    ],
)
def test_tables_read_the_same_however_they_were_saved(tmp_path, content):
    assert run(rain_case(tmp_path, content)).series["rain_m3"][-1] == pytest.approx(0.002, rel=1e-10)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("time,rain\n0,1\n1800,\n", "line 3: the value is missing"),
        ("time,rain\n0,1\n1800,2\n1800,3\n", "line 4: the time '1800' repeats"),
        ("time,rain\n0,1\n\n3600,2\n1800,3\n", "line 5: the time '1800' is before"),
        ("time,rain\n0,1\n600,2\n", "line 3: the record ends at 600 s"),
        ("time,rain\n60,1\n3600,2\n", "line 2: the record starts at 60 s"),
        ("time,rain\n0,-9999\n3600,2\n", "line 2: -9999 marks missing data"),
        ("time,rain\n0,1,5\n3600,2\n", "line 2: the row has 3 cells"),
        ("date,rain\n01/02/2020,1\n01/04/2020,2\n", "line 2: cannot tell day from month"),
        ("time,rainfall\n0,1\n", "did you mean 'rainfall'"),
    ],
)
def test_doubtful_tables_are_refused_by_file_and_line(tmp_path, content, cause):
    [problem] = problems_of(rain_case(tmp_path, content))
    assert "forcing.rain" in problem and "rain.csv" in problem and cause in problem
