"""The component under other people's tools, and in the worked couplings."""

import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from pyihm.bmi import BmiIHM
from pyihm.bmi.names import standard_names, units_of
from support import hillslope, write_case

from pyihm.variables import EVERY

EVERYTHING = {
    "weather": {"air_temperature": 20, "relative_humidity": 0.5, "wind_speed": 2, "net_radiation": 150},
    "well": [{"at": [6, 4], "pumping_rate": 1e-6}],
    "boundary": [*hillslope()["boundary"], {"on": "bottom", "type": "head", "value": 0.7}],
}


@pytest.mark.parametrize("kind", ["richards", "overland"])
def test_bmi_tester_passes_with_its_unit_checks(tmp_path, kind):
    import bmi_tester
    from bmi_tester.api import WITH_GIMLI_UNITS

    case = hillslope(**EVERYTHING)
    if kind == "overland":
        case = {key: value for key, value in hillslope().items() if key not in ("soil", "subsurface")}
    write_case(tmp_path / "case.toml", case)
    command = [sys.executable, "-m", "bmi_tester", "pyihm.bmi:BmiIHM", "--config-file", "case.toml", "--root-dir", "."]
    options = f"--confcutdir={Path(bmi_tester.__file__).parent} -rs"
    done = subprocess.run(
        command, cwd=tmp_path, env=os.environ | {"PYTEST_ADDOPTS": options}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert WITH_GIMLI_UNITS and "gimli" not in done.stdout.lower()
    assert sum(map(int, re.findall(r"(\d+) passed", done.stdout))) > 100


def test_every_name_and_unit_in_the_table_is_well_formed():
    from bmi_tester.api import check_unit_is_valid
    from standard_names import is_valid_name

    names = [name.format("Pump 1 (deep)") for name in EVERY]
    standard = standard_names(names)
    assert len(standard) == sum(bool(variable.standard_name) for variable in EVERY.values())
    assert [name for name in standard if not is_valid_name(name)] == []
    assert [name for name in names if not check_unit_is_valid(units_of(name))] == []


def test_a_round_trip_through_grpc4bmi_on_loopback(tmp_path):
    import grpc
    from grpc4bmi import bmi_pb2_grpc
    from grpc4bmi.bmi_grpc_client import BmiClient
    from grpc4bmi.bmi_grpc_server import BmiServer

    case, depth = write_case(tmp_path / "case.toml", hillslope()), "land_surface_water__depth"
    server = grpc.server(ThreadPoolExecutor(1))
    bmi_pb2_grpc.add_BmiServiceServicer_to_server(BmiServer(BmiIHM()), server)
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    try:
        with grpc.insecure_channel(f"127.0.0.1:{port}", options=[("grpc.enable_http_proxy", 0)]) as channel:
            found = []
            for bmi in (BmiClient(channel, timeout=10), BmiIHM()):
                bmi.initialize(case)
                faces = bmi.get_grid_face_count(bmi.get_var_grid(depth))
                bmi.set_value("atmosphere_water__precipitation_leq-volume_flux", np.linspace(0, 1e-5, faces))
                bmi.update_until(600.0)
                x = bmi.get_grid_x(0, np.empty(bmi.get_grid_node_count(0)))
                found.append(np.append(bmi.get_value(depth, np.empty(faces)), x))
                bmi.finalize()
    finally:
        server.stop(0).wait()
    assert np.array_equal(*found) and found[0][:faces].max() > 0


def test_the_scheduler_keeps_the_crop_watered_and_its_water_arrives(tmp_path):
    import irrigation_scheduler

    case = tmp_path / "field.toml"
    case.write_text(
        Path(irrigation_scheduler.__file__).with_name("field.toml").read_text() + '[output]\ndirectory = "."'
    )
    field = BmiIHM()
    field.initialize(str(case))
    applied, moisture = irrigation_scheduler.schedule(field)
    field.finalize()
    series = np.genfromtxt(tmp_path / "series.csv", delimiter=",", names=True)
    stored = series["storage_surface_m3"] + series["storage_subsurface_m3"]
    arrived = stored[-1] - stored[0] + series["evapotranspiration_m3"][-1] + series["drainage_outflow_m3"][-1]
    assert applied > 1000 and arrived == pytest.approx(applied, rel=1e-8)
    assert (moisture > moisture[0] - 0.045).all()


def test_the_water_that_landlab_loses_is_what_the_soil_gains():
    import landlab_flood

    flood, soil = landlab_flood.start()
    before = landlab_flood.values(soil, "model_domain_water__volume")[0]
    taken = landlab_flood.couple(flood, soil)
    assert taken > 10
    assert landlab_flood.values(soil, "model_domain_water__volume")[0] - before == pytest.approx(taken, rel=1e-8)
    assert landlab_flood.values(flood, "surface_water__depth").reshape(10, 14)[5, 1] > 0.01  # it reached the low end
