"""De Rooij's hillslopes: the dual node against the common node.

Three scenarios are run with layers from 0.0125 to 0.2 m, both couplings and both arrangements. An error is the RMS
difference from a reference hydrograph, in per cent of its peak. De Rooij's reference is his finest uniform grid; here
it is a graded grid with a top cell of 0.1 mm, on which the two couplings must agree. pyihm's common node is a dual node
tied very tightly at the top cell's centre, so its Newton counts are not exactly those of one merged unknown.
"""

from itertools import product

import numpy as np

from validation.measures import first_time, hydrograph, plot_curves, rms_of_peak
from validation.study import MINUTE, Study

SCENARIOS = ("saturation", "infiltration", "flood")
THICKNESSES = (0.0125, 0.025, 0.05, 0.1, 0.2)
COUPLINGS = ("dual-node", "common-node")
ARRANGEMENTS = ("cell-centred", "vertex-centred")
SCHEMES = list(product(COUPLINGS, ARRANGEMENTS))
GRADED = [{"count": 99, "thickness": 1e-4, "growth": 1.05}, {"count": 380, "thickness": (5 - 0.2485) / 380}]
COARSE_BELOW = [{"count": 95, "thickness": (5 - 0.2485) / 95}]
DUAL, COMMON, CELL, VERTEX = 0, 1, 0, 1


def validate(study: Study) -> None:
    thicknesses = THICKNESSES[2::2] if study.fast else THICKNESSES
    panels, rows = study.axes(4, 3).reshape(3, 4), []
    # [scenario, thickness, coupling, arrangement]
    error, newton, delay = np.zeros((3, len(SCENARIOS), len(thicknesses), 2, 2))
    for s, scenario in enumerate(SCENARIOS):
        name, (finest, coarsest, errors, counts) = f"de-rooij-{scenario}", panels[s]
        graded = {"subsurface.layers": GRADED[:1] + COARSE_BELOW if study.fast else GRADED}
        reference, tied = (hydrograph(study.run(name, graded | {"subsurface.coupling": c})) for c in COUPLINGS)
        study.require(
            f"{scenario}: the couplings' gap on the graded grid", rms_of_peak(tied, reference), "%", at_most=1
        )
        onset = 0.01 * reference[1].max()
        for (t, thickness), (k, (coupling, arrangement)) in product(enumerate(thicknesses), enumerate(SCHEMES)):
            layers = [{"count": round(5 / thickness), "thickness": thickness}]
            keys = {"layers": layers, "coupling": coupling, "arrangement": arrangement}
            results = study.run(name, {f"subsurface.{key}": value for key, value in keys.items()})
            curve, at = hydrograph(results), (s, t, *divmod(k, 2))
            error[at], newton[at] = rms_of_peak(curve, reference), results.summary["newton_iterations"]
            delay[at] = min(np.inf, first_time(curve, onset) - first_time(reference, onset))  # inf if it never runs off
            if t in (0, len(thicknesses) - 1):
                label = f"{coupling}, {arrangement}" if s == 0 else "_"  # one row of legends serves all
                plot_curves(coarsest if t else finest, {label: curve}, MINUTE)
        for axes, thickness in ((finest, thicknesses[0]), (coarsest, thicknesses[-1])):
            plot_curves(axes, {"reference" if s == 0 else "_": reference}, MINUTE, "k:")
            axes.set(title=f"{scenario.capitalize()}, layers of {thickness} m", xlabel="Time, min", ylabel="m3/s")
        errors.loglog(thicknesses, error[s].reshape(-1, 4), "o-")
        errors.set(title="Error of the hydrograph", xlabel="Layer thickness, m", ylabel="% of the peak")
        counts.semilogx(thicknesses, newton[s].reshape(-1, 4), "o-")
        counts.set(title="Newton iterations", xlabel="Layer thickness, m", ylim=(0, 1.1 * newton[s].max()))
        for axes in (errors, counts):
            axes.set_xticks(thicknesses, map(str, thicknesses))
            axes.set_xticks([], minor=True)
        for t, thickness in enumerate(thicknesses):
            cells = [f"{e:.2f} % / {n:.0f}" for e, n in zip(error[s, t].ravel(), newton[s, t].ravel())]
            rows.append([scenario, thickness, *cells])
    _judge(study, error, newton, delay)
    study.tabulate(["Scenario", "Layers, m", *(f"{c}, {a}: error / Newton" for c, a in SCHEMES)], rows)

    for label, changes in (("0.05 %", {}), ("0.05", {"mesh.elevation": "5 + 0.05*x"})):
        time, flow = hydrograph(study.run("de-rooij-saturation", changes))
        rise = first_time((time, flow), 0.9 * flow.max()) - first_time((time, flow), 0.1 * flow.max())
        study.report(f"saturation, slope of {label}: rise from 10 to 90 % of the peak", rise / MINUTE, "min")
    study.say("""The slope is read as 0.05 %, as in the benchmark that the paper cites. Its hydrographs are not
        available, so the two readings can be told apart only by a reader who has them: see the rise times above.""")


def _judge(study: Study, error: np.ndarray, newton: np.ndarray, delay: np.ndarray) -> None:
    """Each of the paper's conclusions, as an aim. Scenarios 1 onwards are those with infiltration excess."""
    study.aim("Saturation excess hardly depends on grid or coupling: largest error", error[0].max(), "%", at_most=3)
    claims = {
        "The dual node is at least as accurate, to 0.1 % of the peak": error[:, :, DUAL] <= error[:, :, COMMON] + 0.1,
        "The common node delays infiltration-excess runoff more": delay[1:, :, COMMON] > delay[1:, :, DUAL],
        "Thinner layers bring the common node to the reference": np.diff(error[1:, :, COMMON], axis=1) >= 0,
        "Vertex-centred is the closer, for infiltration excess": error[1:, ..., VERTEX] <= error[1:, ..., CELL],
        "The dual node takes fewer Newton iterations, infiltration excess": newton[1:, :, DUAL] < newton[1:, :, COMMON],
        "The dual node takes fewer Newton iterations, saturation excess": newton[0, :, DUAL] < newton[0, :, COMMON],
    }
    for claim, holds in claims.items():
        study.aim(f"{claim}: true of {holds.sum()} of {holds.size} pairs", 100 * holds.mean(), "%", at_least=90)
    for scenario, counts in zip(SCENARIOS, newton):
        study.report(f"{scenario}: Newton, common over dual node", counts[:, COMMON].sum() / counts[:, DUAL].sum())
    doubtful = [measure.label.partition(":")[0] for measure in study.missed("aim")]
    study.say(
        f"De Rooij's conclusions hold here{', except: ' if doubtful else ''}{'; '.join(doubtful)}. His code takes one "
        "Newton iteration a step and shortens the step at every abrupt change of head. pyihm iterates, and its steps "
        "are mostly set by the hydrograph, so the coupling matters less to its cost."
    )
    for c, coupling in enumerate(COUPLINGS):
        ratio = newton[1:, -1, c].sum() / newton[1:, 0, c].sum()
        paper = "paper: only the dual node gains"
        study.report(f"{coupling}: Newton count, thickest over thinnest layers, infiltration excess", ratio, "", paper)
