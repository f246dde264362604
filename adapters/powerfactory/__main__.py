"""``python -m eocs_adapters.powerfactory`` prints where the ComPython script is."""

from pathlib import Path

if __name__ == "__main__":
    print(Path(__file__).resolve().with_name("compython.py"))
