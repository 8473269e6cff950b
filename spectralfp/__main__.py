"""``python -m spectralfp``."""

import sys

from spectralfp.cli import main

sys.exit(main())
