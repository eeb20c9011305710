"""Writes the tables of docs/performance.md, each between the comments that name its script. It takes about an hour.

Names of scripts restrict it to those. With --quick it only prints, in a few minutes.
"""

import re
import subprocess
import sys

from harness import ROOT

PAGE = ROOT / "docs" / "performance.md"
TABLE = re.compile(r"(<!-- benchmarks/(\w+)\.py -->\n).*?(<!-- end -->)", re.DOTALL)


def main():
    options = [word for word in sys.argv[1:] if word.startswith("-")]
    names = [word for word in sys.argv[1:] if word not in options]
    for name in names or [found[2] for found in TABLE.finditer(PAGE.read_text(encoding="utf-8"))]:
        # A process each, since they set the number of threads and measure memory.
        command = [sys.executable, ROOT / "benchmarks" / f"{name}.py", *options]
        table = subprocess.run(command, stdout=subprocess.PIPE, encoding="utf-8", check=True).stdout
        print(table, flush=True)
        if "--quick" not in options:
            PAGE.write_text(with_the_table(PAGE.read_text(encoding="utf-8"), name, table), encoding="utf-8")


def with_the_table(page, name, table):
    return TABLE.sub(lambda found: f"{found[1]}\n{table}\n{found[3]}" if found[2] == name else found[0], page)


if __name__ == "__main__":
    main()
