"""Whether VTK can render here. Without OpenGL it takes the whole process down, so another process tries first."""

import os
import subprocess
import sys
from functools import cache
from importlib.util import find_spec

PROBE_SECONDS = 120
_PROBE = """
import sys
import vtkmodules.vtkRenderingOpenGL2
from vtkmodules.vtkRenderingCore import vtkRenderer, vtkRenderWindow
window = vtkRenderWindow()
window.SetOffScreenRendering(True)
window.AddRenderer(vtkRenderer())
window.Render()
print(window.GetClassName())
sys.exit(not window.SupportsOpenGL())
"""


class RenderError(ImportError):
    """This machine lacks what a 3D view needs: pyvista, OpenGL or a display. The message says what to do."""


@cache
def _window_class() -> str | None:
    command = [sys.executable, "-P", "-c", _PROBE]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=PROBE_SECONDS, env=environment)
    except (OSError, subprocess.TimeoutExpired):
        return None
    return done.stdout.split()[-1] if done.returncode == 0 else None


def require_opengl(on_screen: bool) -> None:
    if not find_spec("pyvista"):
        raise RenderError('3D views need pyvista: in a clone of pyihm, run pip install ".[viz]"')
    if (window := _window_class()) is None:
        raise RenderError(
            "3D views need OpenGL, which does not work here. On a Debian or Ubuntu server, "
            "install libegl1 and libgl1-mesa-dri, or libosmesa6"
        )
    if window in ("vtkEGLRenderWindow", "vtkOSOpenGLRenderWindow"):
        if on_screen and "ipykernel" not in sys.modules:
            raise RenderError("there is no display to open a window on; give a file to save the picture to")
        # Otherwise VTK looks for a display again, and complains.
        os.environ.setdefault("VTK_DEFAULT_OPENGL_WINDOW", window)
