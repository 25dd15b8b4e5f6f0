"""`python -m didnb`."""

import sys

from didnb.cli import main

sys.exit(main())
