"""One made-up valley, as a deck of each format: 200 m square, eight triangles, and a stream down its middle."""

import codecs
import contextlib
import datetime
import random
import re
import tomllib

import numpy as np
import pytest

import pyihm
from pyihm.cli import main
from pyihm.importers import import_deck

NODES = [(x, y, 10 + 0.02 * y + 0.05 * abs(x - 100)) for y in (0, 100, 200) for x in (0, 100, 200)]
FACES = [(1, 2, 5), (1, 5, 4), (2, 3, 5), (3, 6, 5), (4, 5, 8), (4, 8, 7), (5, 6, 8), (6, 9, 8)]
SOIL_OF = [1, 1, 1, 1, 2, 2, 2, 2]


def numbered(rows):
    return "".join("\t".join(map(str, (number, *row))) + "\n" for number, row in enumerate(rows, 1))


CORNERS = numbered((*face, 0, 0, 0) for face in FACES)
POINTS = numbered((x, y, z - 2, z) for x, y, z in NODES)
# Each has 7.2 mm/h of rain for six hours, on 2 m of soil.
PIHM_1 = {
    "v.para": "0 0 1 1 1 1 1\n2 2 2\n2 0 100 1e-7\n1e-8 1e-8 1e-5 1 1\n0 360 0\n1.0 1\n",
    "v.mesh": f"8\t9\n{CORNERS}{POINTS}",
    "v.att": numbered((soil, 1, 1, 0, 1, 1, 1) for soil in SOIL_OF),
    "v.soil": "2\n"
    + numbered((ks, 0.4, 0.05, 1.5, 1.6, 0, 0.3, 2.0, 0.0, 0.1, 1) for ks in (6e-4, 1.2e-3))
    + "1\nInc\t1\t2\n0\t6e-5\n4000\t6e-5\n",
    "v.ibc": "0\t0\n1\n1\t0.0\t0.0\t0.25\t1.5\n",
    "v.forc": "1\t1\t1\nPrep\t1\t2\n0\t0.00012\n400\t0.00012\n",
    "v.riv": "2\n1\t8\t5\t2\t5\t7\t1\t1\t1\n2\t5\t2\t-4\t1\t3\t1\t1\t1\n"
    "Shape\t1\n1\t1.5\t0.5\t0.0\nMat\t1\n1\t0.04\t0.6\nIC\t1\n1\t0.0\n",
}
_UNCHANGED = "KSATV KINF KMACSATH KMACSATV DROOT DMAC POROSITY ALPHA BETA MACVF MACHF VEGFRAC ALBEDO ROUGH ROUGH_RIV"
MM_PIHM = {
    "v.para": "INIT_MODE 0\nSTART 2020-03-13 00:00  # a Friday\nEND 2020-03-13 06:00\n",
    "v.calib": "KSATH\t2.0\nPRCP\t2.0\nRIV_DPTH\t1.0\nRIV_WDTH\t1.5\n"
    + "".join(f"{k}\t1.0\n" for k in _UNCHANGED.split()),
    "v.mesh": f"NUMELE\t8\nINDEX\tNODE1\tNODE2\tNODE3\n{CORNERS}NUMNODE\t9\nINDEX\tX\tY\tZMIN\tZMAX\n{POINTS}",
    "v.att": "INDEX\tSOIL\tGEOL\tLC\tMETEO\tLAI\n" + numbered((soil, 1, 1, 1, 1, 0, 0, 0) for soil in SOIL_OF),
    "v.soil": "NUMSOIL\t2\nINDEX\tSILT\tCLAY\n#-\t%\t%\n"
    + numbered((40, 15, 4, 1.2, 1e-6, 1e-5, ks, 0.4, 0.05, 1.5, 1.6, 0.01, 0.01, 0.5, 0.25) for ks in (5e-6, 1e-5))
    + "DINF\t0.1\nKMACV_RO\t100.0\nKMACH_RO\t100.0\n",
    "v.meteo": "METEO_TS\t1\tWIND_LVL\t10.0\nTIME\tPRCP\tSFCTMP\n"
    + "".join(f"2020-03-13 {h:02}:00\t0.001\t283.15\t80.0\t2.5\t100.0\t300.0\t97000.0\n" for h in (0, 3, 6)),
    "v.lai": "LAI_TS\t1\nTIME\tLAI\n2020-03-01 00:00\t1.5\n2020-04-21 00:00\t2.5\n",
    "v.riv": "NUMRIV\t2\nINDEX\tFROM\tTO\n1\t8\t5\t2\t5\t7\t1\t1\t0\t0\n2\t5\t2\t-4\t1\t3\t1\t1\t0\t0\n"
    "SHAPE\t1\nINDEX\tDPTH\tOINT\tCWID\n1\t0.5\t1\t1.0\nMATERIAL\t1\nINDEX\tROUGH\tCWR\tKH\n1\t0.04\t0.6\t1e-5\n",
    "vegprmt.tbl": "NUMLC\t1\nINDEX\tSHDFAC\n"
    + numbered([(0.7, 1.0, 125.0, 30.0, 47.0, 0.08, 1.0, 5.0, 0.95, 0.95, 0.12, 0.2, 0.5, 0.5, 0.1)]),
}
SHUD = {
    "v.cfg.para": "INIT_MODE\t3\nSTART\t0\nEND\t0.25\n",
    "v.cfg.calib": "GEOL_KSATH\t2.0\nTS_PRCP\t2.0\nAQ_DEPTH+\t0.5\nRIV_WDTH+\t0.5\n",
    "v.cfg.ic": "8\t6\t0.0\nIndex\tCanopy\tSnow\tSurface\tUnsat\tGW\n"
    + numbered([(0, 0, 0, 0.05, 1.9)] * 8)
    + "1\t2\nIndex\tStage\n1\t0.0\n",
    "v.sp.mesh": f"8\t7\nID\tNode1\n{CORNERS}9\t5\nID\tX\n" + numbered((x, y, 1.5, z) for x, y, z in NODES),
    "v.sp.att": "8\t8\nINDEX\tSOIL\n" + numbered((1, soil, 1, 1, 1, 0, 0) for soil in SOIL_OF),
    "v.sp.riv": "1\t6\nIndex\tDown\n1\t-4\t1\t0.02\t200.0\t0\n1\t9\nIndex\tDepth\n"
    "1\t0.5\t0\t1.0\t1\t0.04\t0.6\t0.1\t0.1\n1\t6\nFrom.x\tFrom.y\n100\t195\t14.0\t100\t5\t10.0\n",
    "v.sp.rivseg": "2\t4\nIndex\tiRiv\tiEle\tLength\n1\t1\t1\t100.0\n2\t1\t5\t100.0\n",
    "v.para.soil": "1\t9\nINDEX\tKsatV\n1\t0.0864\t0.4\t0.05\t0.1\t1.5\t1.6\t0.01\t8.64\n",
    "v.para.geol": "2\t8\nINDEX\tKsatH\n" + numbered((ks, 0.864, 0.4, 0.05, 0.01, 86.4, 0.5) for ks in (0.432, 0.864)),
    "v.para.lc": "1\t5\nINDEX\tALBEDO\n0\t0.16\t0.7\t0.1\t1.0\n",
    "v.tsd.forc": "1\t20200313\n./input/v/\nID\tLon\tLat\tX\tY\tZ\tFilename\n1\t0\t0\t100\t100\t-9999\tweather.csv\n",
    "weather.csv": "3\t6\t20200313\nTime_Day\tAPCP\tTMP\tRH\tU\tSW\n"
    + "".join(f"{day}\t86.4\t10.0\t0.8\t2.5\t100.0\n" for day in (0, 0.125, 0.25)),
    "v.tsd.lai": "2\t2\t20200301\nTime_Day\tX1\n0\t1.5\n51\t2.5\n",
    "v.tsd.rl": "2\t2\t20200301\nTime_Day\tX1\n0\t0.5\n51\t0.5\n",
    "v.tsd.mf": "2\t2\t20200301\nTime_Day\tMF\n0\t0.002\n51\t0.003\n",
}
DECKS = {"pihm-1": PIHM_1, "mm-pihm": MM_PIHM, "shud": SHUD}


def write_deck(folder, files):
    folder.mkdir(parents=True)
    for name, content in files.items():
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder


def imported(folder, files):
    """The files of the case that a deck becomes."""
    path, _ = import_deck(write_deck(folder / "deck", files), folder / "case", False)
    return {file.name: file.read_text(encoding="utf-8") for file in path.parent.iterdir()}


@pytest.mark.parametrize("name", DECKS)
def test_a_deck_becomes_a_case_in_si_that_runs(tmp_path, capsys, name):
    deck = write_deck(tmp_path / "deck", DECKS[name] | {"readme.txt": "mine"})
    assert main(["import", str(deck), "-o", str(tmp_path)]) == 0 and "not read: readme.txt" in capsys.readouterr().out
    case = tomllib.loads((tmp_path / "case.toml").read_text())
    assert [np.ravel(soil["ks"])[0] for soil in case["soil"]] == pytest.approx([1e-5, 2e-5])
    assert [soil["where"]["faces"] for soil in case["soil"]] == [[0, 1, 2, 3], [4, 5, 6, 7]]
    assert [soil["infiltration_ks"] for soil in case["soil"]] == pytest.approx([1e-6, 1e-6])
    assert [(channel["width"], channel["depth"], channel["manning"]) for channel in case["channel"]] == [
        (1.5, 0.5, 0.04)
    ]

    model = pyihm.Model.from_file(tmp_path / "case.toml")
    assert model.end_time == 6 * 3600 and model["manning"] == pytest.approx(0.1)
    assert model["elevation"] == pytest.approx([np.mean([NODES[n - 1][2] for n in face]) for face in FACES])
    assert model["cell_thickness"] == pytest.approx(2) and model["channel_length"] == pytest.approx([100, 100])
    assert model["elevation"] - model["water_table_elevation"] == pytest.approx(0.5 if name == "pihm-1" else 0.1)
    results = model.run()
    assert results.series["rain_m3"][-1] == pytest.approx(0.0432 * 200**2)
    assert results.series["outlet_outflow_m3"][-1] > 1 and results.summary["balance_error_relative"] < 1e-8
    assert main(["import", str(deck), "-o", str(tmp_path)]) == 2 and "--overwrite" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore::pyihm.CaseWarning")  # of flats
def test_a_shud_river_keeps_its_slope_and_drains_no_deeper_than_in_shud(tmp_path):
    """The water table starts 0.5 m down, at the depth of the river, and far above its bed on the edges."""
    dry = {
        "weather.csv": SHUD["weather.csv"].replace("86.4", "0"),
        "v.sp.riv": SHUD["v.sp.riv"].replace("0.02", "0.05"),
    }
    imported(tmp_path, SHUD | dry | {"v.cfg.ic": SHUD["v.cfg.ic"].replace("0.05\t1.9", "0.25\t1.5")})
    model = pyihm.Model.from_file(tmp_path / "case/case.toml")
    assert -np.diff(model["channel_bed"]) == pytest.approx([5])
    held = model.run().series["outlet_outflow_m3"][-1]
    free = pyihm.Model.from_file(tmp_path / "case/case.toml", changes={"channel.0.drain_depth": None}).run()
    assert held < 0.01 * free.series["outlet_outflow_m3"][-1]


@pytest.mark.parametrize("name", ["mm-pihm", "shud"])
def test_the_weather_is_converted(tmp_path, name):
    header, first, *_ = imported(tmp_path, DECKS[name])["weather1.csv"].splitlines()
    row = dict(zip(header.split(","), first.split(",")))
    assert datetime.datetime.fromisoformat(row.pop("time")) == datetime.datetime(2020, 3, 13)
    assert [float(value) for value in row.values()][:5] == pytest.approx([2e-6, 10, 0.8, 2.5, 100])


def decimal_commas(text):
    return re.sub(r"(?<=\d)\.(?=\d)", ",", text)


SPELLINGS = {
    "byte-order mark": lambda text: codecs.BOM_UTF8 + text.encode(),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "code page": lambda text: f"# \u00e0 20 \u00b0C\n{text}".encode("cp1252"),
    "old line ends": lambda text: text.replace("\n", "\r").rstrip(),
    "semicolons": lambda text: decimal_commas(text).replace("\t", ";").replace("\n", ";;\n"),
    "commas": lambda text: text.replace("\t", ",").replace("\n", ",,\n"),
    "quotes": lambda text: re.sub(r"(?<=\t)([^\t\n]+)", r'"\1"', text),
    "spaces": lambda text: text.replace("\t", " \xa0 ").replace("\n", " \n\n  "),
    "lower case": str.lower,
    "title": lambda text: "Our valley, as of 2020\n\n" + text,
    "spreadsheet dates": lambda text: re.sub(r"2020-0(\d)-(\d\d) 0(\d)", r"\1/\2/2020 \3", text),
    "day first": lambda text: re.sub(r"2020-(\d\d)-(\d\d)( 00:00)?", r"\2.\1.2020", text),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("name", DECKS)
def test_a_deck_reads_the_same_however_it_was_saved(tmp_path, name, spelling):
    files = {
        "v" + file[1:].upper() if file[1] == "." else file: SPELLINGS[spelling](text)
        for file, text in DECKS[name].items()
    }
    assert imported(tmp_path / "other", files) == imported(tmp_path / "plain", DECKS[name])


@pytest.mark.parametrize(
    ("deck", "file", "old", "new", "cause"),
    [
        (PIHM_1, "v.forc", "400\t0.00012", "400\t-999", "v.forc, line 4: -999 marks missing data"),
        (PIHM_1, "v.mesh", "8\t9\n", "-8\t9\n", "v.mesh, line 1: expected a count"),
        (PIHM_1, "v.mesh", "8\t6\t9\t8", "8\t6\t10\t8", "v.mesh refers to node 10, and there are 9"),
        (PIHM_1, "v.att", "3\t1\t1", "3\t\t1", "v.att, line 3: has 7 values, and other rows 8"),
        (MM_PIHM, "v.att", "2\t1\t1\t1\t1\t1", "9\t1\t1\t1\t1\t1", "v.att, line 4: 3.0 is before the row above"),
        (MM_PIHM, "v.meteo", "03:00", "00:00", "v.meteo, line 4: 2020-03-13 00:00:00 repeats"),
        (MM_PIHM, "v.meteo", "03:00\t0.001\t283.15\t80.0", "03:00\t0.001\t283.15\t9999", "line 4: 9999 marks missing"),
        (MM_PIHM, "v.meteo", "97000.0", "97,000", "v.meteo, line 3: '97,000' has a comma"),
        (MM_PIHM, "v.para", "2020-03-13 00:00", "03/04/2020 00:00", "v.para, line 2: cannot tell day from month"),
        (MM_PIHM, "v.soil", "\t1e-06", "\t-999", "soil 1 leaves values to pedotransfer functions"),
        (SHUD, "weather.csv", "2.5\t100.0\n0.25", "2.5\t-9999\n0.25", "weather.csv, line 4: -9999 marks missing data"),
        (SHUD, "weather.csv", "3\t6", "4\t6", "weather.csv, line 5: the file ends too soon"),
        (SHUD, "v.sp.riv", "1\t-4", "1\t1", "reach 1 leads to no outlet"),
        (SHUD, "v.tsd.forc", "weather.csv", "gone.csv", "cannot read .*gone.csv"),
    ],
)
def test_a_doubtful_deck_is_refused_by_file_and_line(tmp_path, deck, file, old, new, cause):
    assert old in deck[file]
    with pytest.raises(pyihm.CaseError, match=cause):
        imported(tmp_path, deck | {file: deck[file].replace(old, new)})
    assert not (tmp_path / "case").exists()


def test_rows_beyond_the_count_are_noted(tmp_path):
    case = imported(tmp_path, PIHM_1 | {"v.att": PIHM_1["v.att"] + "9\t1\t1\t1\t0\t1\t1\t1\n"})["case.toml"]
    assert "v.att from line 9: rows beyond the 8" in case


@pytest.mark.parametrize("name", DECKS)
def test_no_damage_to_a_deck_escapes_as_another_error(tmp_path, name, attempts=150):
    chance, refused = random.Random(0), attempts
    for attempt in range(attempts):
        file = chance.choice(list(DECKS[name]))
        text = DECKS[name][file]
        word = chance.choice(list(re.finditer(r"\S+", text)))
        new = chance.choice(["", "0", "-1", "2", "0.5", "1e99", "x", "nan", "\n", None])
        text = text[: word.start()] + ("" if new is None else new + text[word.end() :])
        with contextlib.suppress(pyihm.CaseError):
            tomllib.loads(imported(tmp_path / str(attempt), DECKS[name] | {file: text})["case.toml"])
            refused -= 1
    assert 0.3 * attempts < refused < attempts
