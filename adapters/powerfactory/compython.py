"""eocs for PowerFactory: the file of a Python Script (ComPython) object. It may be copied anywhere.

Give the object any of these input parameters:

    string scenario   a scenario file; the active study case takes the place of its grid
    string out        a folder for settings.csv, run.json and the relays' old values
    int    write      1 writes the pickups to the relays; anything else only shows them
"""

import sys


def main() -> None:
    import powerfactory

    application = powerfactory.GetApplication()
    try:
        from eocs_adapters.powerfactory.script import run_current_script
    except ImportError as error:
        version = ".".join(map(str, sys.version_info[:2]))
        application.PrintError(
            f"eocs is not installed in PowerFactory's Python {version} ({sys.prefix}): {error}"
        )
    else:
        run_current_script(application)


if __name__ == "__main__":
    main()
