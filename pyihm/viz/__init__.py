"""Pictures: a report of a run, drawn with matplotlib; and 3D views, which need the viz extra and OpenGL."""

from pyihm.viz.opengl import RenderError
from pyihm.viz.page import report
from pyihm.viz.views import animate, show

__all__ = ["RenderError", "animate", "report", "show"]
