from enum import IntEnum

from pyihm.arrays import Floats

LEAST_KR: float

def sample(parameters: Floats, suction: Floats) -> Floats: ...

class Retention(IntEnum):
    VAN_GENUCHTEN = 0
    GARDNER = 1
    BROOKS_COREY = 2
    HAVERKAMP = 3

class Conductivity(IntEnum):
    OWN = 0
    SATURATION_POWER = 1
    WATER_CONTENT_POWER = 2
