"""The extension under the package `equilibra`, and the `equilibra` command.

It is a package of its own so that the command starts without numpy and its threads.
"""

import os
import signal
import sys

from . import _native

LOCKING = "HDF5_USE_FILE_LOCKING"

# NFS and Lustre may refuse locks. Other users of HDF5, such as h5py, keep theirs.
if LOCKING not in os.environ:
    os.environ[LOCKING] = "FALSE"
    _native.start_hdf5()
    del os.environ[LOCKING]


def main() -> int:
    """Run the command."""
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.main(os.path.abspath(sys.argv[0]), sys.argv)
