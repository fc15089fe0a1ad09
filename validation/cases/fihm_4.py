"""FIHM 4: flux rotation at a heterogeneous, anisotropic block.

The four set-ups are solved for their steady state on about the paper's number of triangles, and on finer ones. The
reference is a separate finite-element solution on squares of 2.5 m (5 m in the fast version), which is exact for (a).
The paper's value for the slow block of (b) is lost; it is a tenth of the aquifer's here.
"""

import numpy as np
from matplotlib.tri import LinearTriInterpolator, Triangulation

from pyihm.arrays import Floats
from validation.cases.aquifer import HEAD, HEAD_DROP, SIZE, THICKNESS, THIN_KS
from validation.measures import percent_off, within
from validation.solutions.confined import darcy_flux, tensor
from validation.study import DAY, Study, example

EXAMPLE = "fihm-4-inclusion"
# The aquifer's angle, the block's angle, and the block's share of the aquifer's conductivity.
SET_UPS = {"a": (0, 0, 1), "b": (0, 0, 0.1), "c": (0, 45, 1), "d": (135, 45, 1)}
BLOCK = np.array(example(EXAMPLE)["soil"][1]["where"])


def in_block(x: Floats, y: Floats) -> Floats:
    (west, south), (east, north) = BLOCK.min(axis=0), BLOCK.max(axis=0)
    return 1.0 * ((x > west) & (x < east) & (y > south) & (y < north))


def direction(qx: Floats, qy: Floats, weights: Floats) -> float:
    return float(np.degrees(np.arctan2((qy * weights).sum(), (qx * weights).sum())))


def validate(study: Study) -> None:
    size, rows = 5 if study.fast else 2.5, []
    gx, gy = np.meshgrid(*(np.arange(size / 2, length, size) for length in SIZE), indexing="ij")
    block, area = in_block(gx, gy), example(EXAMPLE)["mesh"]["max_area"]
    names = "cd" if study.fast else "abcd"
    for axes, name in zip(study.axes(2, len(names) // 2), names):
        outer, inner, share = SET_UPS[name]
        scale = np.where(block, share, 1)
        flux = darcy_flux(
            tensor(THIN_KS[0] * scale, THIN_KS[1] * scale, np.where(block, inner, outer)), size, HEAD_DROP
        )
        flow, turn = flux[..., 0].mean() * SIZE[1] * THICKNESS, direction(flux[..., 0], flux[..., 1], block)
        rows.append([name, "finite elements", flow * DAY, round(turn, 1)])
        changes = {"soil.0.angle": outer, "soil.1.angle": inner, "soil.1.ks": [share * k for k in (*THIN_KS, 2 / DAY)]}
        for refinement in (4,) if study.fast else (1, 4):
            results = study.run(EXAMPLE, {**changes, "mesh.max_area": area / refinement})
            fields, our_flow = results.fields, results.series["right_outflow_m3s"][-1]
            x, y = fields["face_x"], fields["face_y"]
            qx, qy = fields["darcy_velocity_x"][-1, 0], fields["darcy_velocity_y"][-1, 0]
            our_turn = direction(qx, qy, in_block(x, y) * fields["face_area"])
            rows.append([name, f"{len(x)} triangles", our_flow * DAY, round(our_turn, 1)])
        study.require(f"({name}) Error of discharge, finer mesh", percent_off(our_flow, flow), "%", **within(2))
        study.require(f"({name}) Error of the flux's direction in the block", our_turn - turn, "degrees", **within(2))

        centres = Triangulation(x, y)
        u, v = (LinearTriInterpolator(centres, q)(gx.T, gy.T) for q in (qx, qy))
        axes.tricontourf(centres, fields["head"][-1, 0], np.linspace(29, 61, 17), cmap="Blues", alpha=0.7)
        axes.streamplot(gx[:, 0], gy[0], u, v, color="k", linewidth=0.5, arrowsize=0.6, density=0.9)
        axes.fill(*BLOCK.T, fill=False, edgecolor="C3", linewidth=1.5)
        axes.set(title=f"({name}) Head and flow lines", xlabel="x, m", ylabel="y, m", aspect=1)
    study.tabulate(["Set-up", "Grid", "Discharge, m3/d", "Flux in the block, degrees from x"], rows)

    for label, left in (("60 and 30 m (Fig. 8)", HEAD), ("0 and -30 m (text)", 0.0)):
        heads = {"subsurface.initial.head": left, "boundary.0.value": left, "boundary.1.value": left - HEAD_DROP}
        fields = study.run(EXAMPLE, {**heads, "soil.0.angle": 0, "soil.1.angle": 0}).fields
        bend = np.abs(fields["head"][-1, 0] - (left - HEAD_DROP * fields["face_x"] / SIZE[0])).max()
        study.report(f"(a) with heads of {label}: largest departure from a uniform gradient", bend, "m")
    study.say("""The paper describes a uniform fall of head in (a). Heads of 0 and -30 m drain the aquifer, and put most
        of the fall next to the outlet, so the results support 60 and 30 m.""")
