"""The cost of 1,000 calls of update_until over that of one: python -m validation.benchmarks.bmi_calls"""

import tempfile
import time
from pathlib import Path

import numpy as np
from pyihm.bmi import BmiIHM

from pyihm.examples import write_example
from pyihm.model import Model


def seconds_for(case: Path, calls: int, pointer: str | None) -> float:
    component = BmiIHM()
    component.initialize(str(case))
    if pointer:
        component.get_value_ptr(pointer)
    began = time.process_time()
    for target in np.linspace(0, component.get_end_time(), calls + 1)[1:]:
        component.update_until(target)
    return time.process_time() - began


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        path = write_example("storm", Path(folder))
        summary = Model.from_file(path).run().summary
        print(f"The storm example: {summary['cells']} cells, {summary['steps']} steps.")
        once = seconds_for(path, 1, None)
        for live in (None, "land_surface_water__depth"):
            ratio = seconds_for(path, 1000, live) / once
            print(f"1,000 calls over one, with {'a' if live else 'no'} live pointer: {ratio:.2f}")
