"""Execute the notebooks, and save their outputs in place.

    python notebooks/run.py --setting full --flights FOLDER --hydro FOLDER

The full setting resumes from benchmarks/results, and measures whatever is missing there.
"""

from __future__ import annotations

import argparse
import os
from pathlib import Path

import nbformat
from nbclient import NotebookClient

import krevision

HERE = Path(__file__).resolve().parent


def execute(
    path: Path, setting: str, flights: Path | None = None, hydro: Path | None = None
) -> nbformat.NotebookNode:
    environment = {
        **os.environ,
        "KREVISION_SETTING": setting,
        "KREVISION_FLIGHTS": str(flights.resolve()) if flights else "",
        "KREVISION_HYDRO": str(hydro.resolve()) if hydro else "",
        "MPLBACKEND": "module://matplotlib_inline.backend_inline",
        # The kernel starts in another folder, and must find the same package.
        "PYTHONPATH": str(Path(krevision.__file__).resolve().parents[1]),
    }
    notebook: nbformat.NotebookNode = nbformat.read(path, as_version=4)  # type: ignore[no-untyped-call]
    client = NotebookClient(notebook, timeout=None, record_timing=False, coalesce_streams=True)
    client.execute(cwd=str(HERE), env=environment)
    return notebook


def main() -> None:
    notebooks = sorted(HERE.glob("*.ipynb"))
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", help="parts of file names, such as hypercube; by default all")
    parser.add_argument("--setting", choices=["quick", "full"], required=True)
    parser.add_argument(
        "--flights", type=Path, metavar="FOLDER", help="BTS files; by default synthetic flights"
    )
    parser.add_argument("--hydro", type=Path, metavar="FOLDER", help="msppy's data; by default synthetic")
    options = parser.parse_args()
    for name in options.names:
        if not any(name in path.name for path in notebooks):
            parser.error(f"no notebook matches {name!r}. Choose from {[path.stem for path in notebooks]}.")
    for option in "flights", "hydro":
        if (folder := getattr(options, option)) and not folder.is_dir():
            parser.error(f"--{option} {folder} is not a folder. Give the folder that holds the data.")
    for path in notebooks:
        if not options.names or any(name in path.name for name in options.names):
            print(path.name, flush=True)
            nbformat.write(execute(path, options.setting, options.flights, options.hydro), path)  # type: ignore[no-untyped-call]


if __name__ == "__main__":
    main()
