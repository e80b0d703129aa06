import sys

from vigil.cli import main

if getattr(sys, "frozen", False):
    from multiprocessing import freeze_support

    freeze_support()
raise SystemExit(main())
