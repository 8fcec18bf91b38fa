"""`python -m surfexplore` is the `surfexplore` command."""

import sys

from surfexplore.cli import main

sys.exit(main())
