"""Run the `sh` and `python` blocks of the docs, in order, in a copy of the checkout.

`equilibra` must be on the PATH, and Python must find the package.
Name some pages to run those alone.
"""

import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parent.parent
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```$", re.MULTILINE | re.DOTALL)

# Other steps of CI build the project. Here `make` only has to know its targets.
PRELUDE = """set -euo pipefail
make() { command make --dry-run "$@" >/dev/null; }
cargo() { echo "not run: cargo $*" >&3; }
pip() { echo "not run: pip $*" >&3; }
exec 3>&1 1>&2
"""


def copy_checkout(copy: Path) -> None:
    """Copy the files that a clone would have."""
    listing = subprocess.check_output(
        ["git", "ls-files", "-z"], cwd=CHECKOUT, text=True
    )
    for name in filter(None, listing.split("\0")):
        (copy / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(CHECKOUT / name, copy / name)


def passes(language: str, code: str, folder: Path) -> bool:
    """Run one block, and show its output if it fails."""
    shell = ["bash", "-c", PRELUDE + code]
    command = shell if language == "sh" else [sys.executable, "-c", code]
    outcome = subprocess.run(
        command,
        cwd=folder,
        stdin=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        timeout=300,
        check=False,
    )
    if outcome.returncode != 0:
        print(f"{code}{outcome.stderr[-3000:]}exit code {outcome.returncode}")
    return outcome.returncode == 0


def main() -> int:
    pages = [Path(name) for name in sys.argv[1:]] or [
        *CHECKOUT.glob("README.md"),
        *sorted(CHECKOUT.glob("docs/*.md")),
    ]
    results = []
    with tempfile.TemporaryDirectory() as copy:
        copy_checkout(Path(copy))
        for page in pages:
            text = page.read_text(encoding="utf-8")
            for block in BLOCK.finditer(text):
                started = time.monotonic()
                results.append(passes(block[1], block[2], Path(copy)))
                line = text.count("\n", 0, block.start()) + 1
                word = "ok" if results[-1] else "FAILED"
                seconds = time.monotonic() - started
                print(f"{page.name}:{line} {word} in {seconds:.1f} s", flush=True)
    print(f"docs: {sum(results)} passed, {len(results) - sum(results)} failed")
    return 0 if results and all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
