from pyihm.arrays import Floats

def share_ground(
    area: Floats, given: Floats, plants: Floats, potential: Floats, ground: Floats, falling: Floats
) -> None: ...
def share_snow(
    area: Floats,
    given: Floats,
    ground: Floats,
    all_snow_below: float,
    all_rain_above: float,
    melts_above: float,
    snow: Floats,
    falling: Floats,
) -> None: ...
def share_canopy(
    area: Floats,
    given: Floats,
    plants: Floats,
    potential: Floats,
    interception: Floats,
    canopy: Floats,
    falling: Floats,
) -> None: ...
