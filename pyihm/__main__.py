import sys

from pyihm.cli import main

sys.exit(main())
