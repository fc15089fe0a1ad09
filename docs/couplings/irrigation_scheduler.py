"""An irrigation scheduler that knows pyihm through the BMI alone.

Every step it reads the root zone's moisture, and waters each face that has fallen below its trigger.
"""

from pathlib import Path

import numpy as np
from bmipy import Bmi
from pyihm.bmi import BmiIHM

MOISTURE = "soil_root-zone_water__volume_fraction"
IRRIGATION = "land_surface_water__irrigation_volume_flux"
AREA = "model_grid_cell__area"


def schedule(field: Bmi, allowed_depletion: float = 0.04, dose: float = 0.02) -> tuple[float, np.ndarray]:
    """Run to the end, giving `dose` metres at a time. Returns the m3 applied and the moisture [step, face]."""
    moisture, area = field.get_value_ptr(MOISTURE), field.get_value_ptr(AREA)
    trigger, applied, history = moisture - allowed_depletion, 0.0, []
    while field.get_current_time() < field.get_end_time():
        began = field.get_current_time()
        rate = np.where(moisture < trigger, dose / field.get_time_step(), 0.0)
        field.set_value(IRRIGATION, rate)
        field.update()
        applied += float(rate @ area) * (field.get_current_time() - began)
        history.append(moisture.copy())
    return applied, np.array(history)


if __name__ == "__main__":
    model = BmiIHM()
    model.initialize(str(Path(__file__).with_name("field.toml")))
    volume, moisture = schedule(model)
    model.finalize()
    print(f"Applied {volume:.0f} m3. The root zone's water content never fell below {moisture.min():.3f}.")
