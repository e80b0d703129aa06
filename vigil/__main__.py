"""`python -m vigil`. Unlike the `vigil` command, this looks for modules in the working folder first."""

import sys

from vigil._shadowing import PACKAGES, shadowing_problem

shadows = {name: problem for name in PACKAGES if (problem := shadowing_problem(name))}
# To import one of those now fails, and runs nothing of the user's.
sys.modules.update(dict.fromkeys(shadows))  # type: ignore[arg-type]

if getattr(sys, "frozen", False):
    from multiprocessing import freeze_support

    freeze_support()
try:
    from vigil.cli import main

    raise SystemExit(main())
except ModuleNotFoundError as error:
    if not (problem := shadows.get(str(error.name).partition(".")[0])):
        raise
    print(f"vigil: {problem}", file=sys.stderr)
    raise SystemExit(2) from None
