"""Description of the machine that a measurement ran on."""

import platform
import re
from pathlib import Path


def processor() -> str:
    cpuinfo = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    name = re.search(r"model name\s*: (.*)", cpuinfo)
    return f"{name[1] if name else platform.processor()}, {platform.machine()}"
