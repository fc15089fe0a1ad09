"""The aquifer of FIHM's experiments 2 to 4, as the closed forms need it. The thin one is that of 3 and 4."""

from validation.study import DAY

SIZE = (1000.0, 800.0)
WELL = (540.0, 400.0)
THIN_KS = (20 / DAY, 0.5 / DAY)
THICKNESS = 2.0
HEAD, HEAD_DROP = 60.0, 30.0
