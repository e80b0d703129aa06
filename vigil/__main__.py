"""Entry point of `python -m vigil`. Unlike the `vigil` command, it looks for modules in the working folder first."""

import sys

from vigil._shadowing import PACKAGES, shadowing_problem

shadowed = {name: problem for name in PACKAGES if (problem := shadowing_problem(name))}
# Make importing a shadowed package fail, so that none of the user's code runs.
sys.modules.update(dict.fromkeys(shadowed))  # type: ignore[arg-type]

if getattr(sys, "frozen", False):
    from multiprocessing import freeze_support

    freeze_support()
try:
    from vigil.cli import main

    raise SystemExit(main())
except ModuleNotFoundError as error:
    if not (problem := shadowed.get(str(error.name).partition(".")[0])):
        raise
    print(f"vigil: {problem}", file=sys.stderr)
    raise SystemExit(2) from None
