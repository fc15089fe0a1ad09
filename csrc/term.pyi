from pyihm.system.layout import Layout

class Term:
    layout: Layout
    def __init__(self, layout: Layout) -> None: ...
