"""Run each notebook from the top, and fail if a cell does. With --save, replace their outputs."""

import os
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient


def main() -> None:
    # The kernel is then this Python, whatever else is installed.
    os.environ["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for path in sorted(Path(__file__).parent.glob("*.ipynb")):
        notebook = nbformat.read(path, as_version=4)
        NotebookClient(notebook, timeout=600, kernel_name="python3", record_timing=False).execute()
        for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
            # Progress bars and warnings hold times and paths of the machine that ran them.
            cell.outputs = [each for each in cell.outputs if each.get("name") != "stderr"]
        if "--save" in sys.argv:
            nbformat.write(notebook, path)
        print(f"{path.name}: ran")


if __name__ == "__main__":
    main()
