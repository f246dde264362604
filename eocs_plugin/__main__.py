"""``python -m eocs_plugin`` is the ``eocs`` command."""

import sys

from eocs_plugin.cli import main

if __name__ == "__main__":
    sys.exit(main())
