"""``python -m eocs_plugin`` is the ``eocs`` command."""

import sys

from eocs_plugin.cli import script

if __name__ == "__main__":
    sys.exit(script())
