"""``python -m manyserver``."""

import sys

from manyserver.cli.main import main

sys.exit(main())
