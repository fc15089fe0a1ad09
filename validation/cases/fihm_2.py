"""FIHM 2: steady pumping from an unconfined aquifer with no specific storage.

The orthotropic and the horizontally isotropic variant are solved on a grid of the paper's size, and on coarser and
finer ones. The paper's 3DFEMWATER curves are not available, so the check is an exact property of the steady state:
Kirchhoff's potential, integrated over the depth, obeys Laplace's equation in plan. Given the well's discharge, the
method of images then gives its value in every column. It is compared beyond 30 m from the well.
"""

from typing import Any

import numpy as np
from scipy.integrate import cumulative_trapezoid

import pyihm
from pyihm.arrays import Floats
from validation.cases.aquifer import SIZE, WELL
from validation.measures import percent_off, rms, within
from validation.solutions.wells import rectangle_drawdown
from validation.study import DAY, Study, example

EXAMPLE = "fihm-2-pumping"
VARIANTS = {"Orthotropic": (5 / DAY, 0.5 / DAY, 2 / DAY), "Isotropic": (5 / DAY, 5 / DAY, 2 / DAY)}
SECTION = np.concatenate([np.arange(10, 500, 20), np.arange(500, 581, 4), np.arange(590, 1000, 20)])


def grid(coarseness: float) -> dict[str, Any]:
    """The example's grid, with every length of a cell multiplied by about `coarseness`."""
    case = example(EXAMPLE)
    refine, layers = case["mesh"]["refine"][0], []
    for group in case["subsurface"]["layers"]:
        count = max(round(group["count"] / coarseness), 1)
        layers.append({"count": count, "thickness": group["count"] * group["thickness"] / count})
    return {
        "mesh.max_area": case["mesh"]["max_area"] * coarseness**2,
        "mesh.refine.0.max_area": refine["max_area"] * coarseness**2,
        "mesh.refine.0.growth": 1 + (refine["growth"] - 1) * coarseness,
        "subsurface.layers": layers,
        "probe": [{"name": f"x{x}", "at": [float(x), WELL[1]], "variable": "water_table_elevation"} for x in SECTION],
    }


def discharge(results: pyihm.Results) -> float:
    return float(results.series["well_outflow_m3s"][-1] * DAY)


def section(results: pyihm.Results) -> Floats:
    return np.array([results.series[f"x{x}"][-1] for x in SECTION])


def potential_error(results: pyihm.Results, ks: tuple[float, ...]) -> float:
    """The RMS error of the fall in depth-integrated potential, in per cent of the RMS of that fall."""
    fields, soil = results.fields, example(EXAMPLE)["soil"][0]
    heads = np.linspace(-80, 80, 32001)
    kr = (1 + (soil["alpha"] * np.maximum(-heads, 0)) ** soil["n"]) ** -soil["k_saturation_power"]
    kirchhoff = cumulative_trapezoid(kr, heads, initial=0)
    at_rest, pumped = (
        (np.interp(head, heads, kirchhoff) * fields["cell_thickness"]).sum(axis=0)
        for head in (60 - fields["cell_z"], fields["pressure_head"][-1])
    )
    x, y = fields["face_x"], fields["face_y"]
    far = np.hypot(x - WELL[0], y - WELL[1]) > 30
    exact = discharge(results) / DAY * rectangle_drawdown(x[far], y[far], WELL, SIZE, *ks[:2])
    return 100 * rms((at_rest - pumped)[far] - exact) / rms(exact)


def validate(study: Study) -> None:
    profile, convergence, approach = study.axes(3)
    levels, rows = (3, 1.5) if study.fast else (4, 2, 1, 0.6), []
    for name, ks in VARIANTS.items():
        runs = [study.run(EXAMPLE, {**grid(level), "soil.0.ks": ks}) for level in levels]
        cells, errors = [run.summary["cells"] for run in runs], [potential_error(run, ks) for run in runs]
        for run, error in zip(runs, errors):
            effort = [run.summary[key] for key in ("newton_iterations", "wall_seconds")]
            rows.append([name, run.summary["cells"], discharge(run), error, *effort])
        study.require(f"{name}, {cells[-1]} prisms: error of the potential", errors[-1], "%", at_most=2)
        change = percent_off(discharge(runs[-1]), discharge(runs[-2]))
        study.aim(f"{name}: change of discharge in the last refinement", change, "%", **within(3))
        study.report(f"{name}: drawdown at x = 300 m", 60 - np.interp(300, SECTION, section(runs[-1])), "m")
        (line,) = profile.plot(SECTION, section(runs[-1]), label=f"{name}, {cells[-1]} prisms")
        profile.plot(SECTION, section(runs[-2]), ":", color=line.get_color(), label=f"{name}, {cells[-2]} prisms")
        convergence.loglog(cells, errors, "o-", label=name)

        # The paper marches to its steady state, so do that too, on the second finest grid, which is the paper's.
        changes = {**grid(levels[-2]), "soil.0.ks": ks}
        march = study.run(EXAMPLE, {**changes, "time": {"end": 10_000 * DAY, "output_every": 10 * DAY}})
        days, flow = march.series["time_s"][1:] / DAY, march.series["well_outflow_m3s"][1:] * DAY
        gap = np.abs(section(march) - section(runs[-2])).max()
        study.require(f"{name}: water table after 10,000 d, from the steady solver's", gap, "m", at_most=0.01)
        excess = percent_off(np.interp(300, days, flow), discharge(runs[-2]))
        study.report(f"{name}: discharge at 300 d, above the steady one", excess, "%", "paper: steady by 300 d")
        approach.semilogx(days, flow / discharge(runs[-2]), label=name)

    swapped, printed = (
        study.run(EXAMPLE, grid(levels[-2]) | soil) for soil in ({}, {"soil.0.alpha": 2, "soil.0.n": 0.5})
    )
    study.report("Eq. 36 as printed: change of discharge", percent_off(discharge(printed), discharge(swapped)), "%")
    study.report("Eq. 36 as printed: change of water table", np.abs(section(printed) - section(swapped)).max(), "m")
    study.tabulate(["Variant", "Prisms", "Discharge, m3/d", "Error of potential, %", "Newton", "Seconds"], rows)
    study.say("""The paper finds less drawdown in the isotropic variant; here the two sections are close,
        and the isotropic one is the lower far from the well. With the head held, a higher conductivity along y raises
        the discharge too, which cancels most of its effect. The paper gives no radius for its well, and the depth of
        the cone depends on one; it is 0.1 m here.""")
    study.say("""Eq. 36 is run both as printed (alpha = 2, beta = 0.5) and with the two swapped, as in the example. The
        unsaturated zone carries little of a steady flow, so these results cannot tell the readings apart.""")
    profile.set(title="Water table through the well", xlabel="x, m", ylabel="Elevation, m")
    convergence.set(title="Grid convergence", xlabel="Prisms", ylabel="Error of the potential, %")
    convergence.set_xticks(cells, map(str, cells))
    convergence.set_xticks([], minor=True)
    approach.set(title="Approach to the steady state", xlabel="Time, d", ylabel="Discharge over steady discharge")
