"""Runs the named tables, or all, and exits with 1 if a figure misses its target."""

import os
import pkgutil
import re
import sys
from importlib import import_module
from pathlib import Path

from benchmarks import tables
from viterbium.toolchain.files import write_files

DOCS = Path(__file__).parent.parent / "docs"


def main(names: list[str]) -> int:
    """Each table replaces what stands between its two markers in its page."""
    known = [module.name for module in pkgutil.iter_modules(tables.__path__)]
    if unknown := set(names) - set(known):
        print(f"no table {', '.join(unknown)}; choose from {', '.join(known)}", file=sys.stderr)
        return 2
    # An installed command starts from bytecode, so a timed one must not compile itself on each run.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    misses = []
    for name in names or known:
        print(f"Measuring {name}", file=sys.stderr)
        module = import_module(f"{tables.__name__}.{name}")
        table, page = module.measure(), DOCS / module.PAGE
        print(table.markdown(), end="\n\n", flush=True)
        before, _, after = re.split(
            rf"(?s)(<!-- bench:{name} -->.*?<!-- /bench -->)", page.read_text()
        )
        section = f"<!-- bench:{name} -->\n{table.markdown()}\n<!-- /bench -->"
        write_files(page.parent, {page.name: before + section + after})
        misses += [f"{name}: {miss}" for miss in table.misses]
    for miss in misses:
        print(f"missed a target in {miss}", file=sys.stderr)
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
