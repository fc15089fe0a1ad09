"""CCSS 3.1: infiltration into clay, loam and sand, on orthogonal and skewed grids.

The reference is a separate one-dimensional solver on 1,200 intervals. The skewed grid has wavy lines in plan, and a
wavy base that tilts every layer. The fast version runs the loam alone.
"""

from validation.cases.skewed import skewed
from validation.measures import percent_off, within
from validation.study import HOUR, Study

# The depth that the fine layers reach, just below each front (m).
FINE = {"clay": 0.2, "loam": 0.3, "sand": 0.1}
GRIDS = {"orthogonal": {}, "skewed": {**skewed(0.2, 0.2, 3, 3), "subsurface.base": "0.03*sin(20*x + 10*y)"}}


def validate(study: Study) -> None:
    soils, rows = ["loam"] if study.fast else list(FINE), []
    for soil, axes in zip(soils, study.axes(len(soils))):
        table = study.read(f"parflow/results/column_{soil}_infiltration_ref.csv", f"{soil} against the reference")
        if table is None:
            continue
        reference = table["check_cumulative_infiltration_m"]
        for name, grid in GRIDS.items():
            errors = []
            for count in (40, 80, 160, 320):
                layers = [
                    {"count": count, "thickness": FINE[soil] / count},
                    {"count": 7, "thickness": (1 - FINE[soil]) / 7},
                ]
                series = study.run("ccss-column", {"soil.0.texture": soil, "subsurface.layers": layers, **grid}).series
                depth = series["infiltration_m3"] / 0.04
                errors.append(percent_off(depth[-1], reference[-1]))
            study.require(f"{soil}, {name}: infiltration on the finest grid", errors[-1], "%", **within(1))
            rows.append([soil, name, *errors])
            axes.plot(series["time_s"] / HOUR, 1000 * depth, label=name)
        axes.plot(table["time_s"] / HOUR, 1000 * reference, "k--", linewidth=0.8, label="Reference")
        axes.set(title=f"Infiltration into {soil}", xlabel="Time, h", ylabel="mm")
    study.tabulate(["Soil", "Grid", *(f"Error, %, {count} fine layers" for count in (40, 80, 160, 320))], rows)
