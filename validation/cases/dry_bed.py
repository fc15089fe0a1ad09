"""A wave over a dry, level bed, against the zero-inertia travelling wave.

The depth at the inlet is that of the solution, which moves at 0.2 m/s under Manning's n = 0.04.
"""

import numpy as np

from validation.measures import percent_off, within
from validation.solutions.surface import travelling_wave
from validation.study import Study

SPEED, MANNING, END = 0.2, 0.04, 400.0
CASE = {
    "time": {"end": END},
    "surface": {"manning": MANNING},
    "boundary": {
        "on": "overland",
        "where": "x < 1e-6",
        "type": "depth",
        "value": f"(7/3 * ({MANNING}*{SPEED})**2 * {SPEED}*t)**(3/7)",
    },
}


def validate(study: Study) -> None:
    profile, advance = study.axes(2)
    for name, mesh in {"quads": {"cells": [200, 2]}, "triangles": {"max_area": 0.3 if study.fast else 0.15}}.items():
        fields = study.run_case({**CASE, "mesh": {"rectangle": [0, 0, 100, 2], "elevation": 0, **mesh}}).fields
        x, area, depth = fields["face_x"], fields["face_area"], fields["water_depth"][-1]
        exact = travelling_wave(x, END, SPEED, MANNING)
        study.require(
            f"{name}: mean error of depth", 100 * np.abs(depth - exact) @ area / (exact @ area), "%", at_most=2
        )
        study.require(
            f"{name}: error of the front", percent_off(area[depth > 1e-3].sum() / 2, SPEED * END), "%", **within(2)
        )
        profile.plot(x, 1000 * depth, ".", markersize=2, label=name)
        advance.plot(x, fields["advance_time"] - x / SPEED, ".", markersize=2, label=name)
    x = np.linspace(0, 100, 1001)
    profile.plot(x, 1000 * travelling_wave(x, END, SPEED, MANNING), "k--", linewidth=0.8, label="Closed form")
    profile.set(title=f"Depth at {END:g} s", xlabel="x, m", ylabel="mm")
    advance.set(title="Error of the advance time", xlabel="x, m", ylabel="s")
