"""Install the guard in a child, since Python imports this module from PYTHONPATH when it starts."""

import runpy
import sys
from importlib.machinery import PathFinder
from pathlib import Path

HERE = Path(__file__).parent
runpy.run_path(str(HERE.with_name("guard.py")))["install"]()
# Some installations of Python need their own module of this name, which this one hides.
if hidden := PathFinder.find_spec("sitecustomize", [one for one in sys.path if Path(one) != HERE]):
    runpy.run_path(hidden.origin)
