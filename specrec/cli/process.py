"""The process around a command: its streams, and Ctrl-C. It imports little, so that it is in charge from the start."""

import gc
import glob
import io
import os
import signal
import sys
import threading
from collections.abc import Sequence

INTERRUPTED = 130
# At Python's 700, searching the imports for cycles takes a tenth of a quick command.
_OBJECTS_BETWEEN_COLLECTIONS = 20_000


def main() -> None:
    """Run the command on a second thread, so that Ctrl-C is answered even while compiled code or a compiler runs."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The workers fill the cores, so BLAS's own would only spin.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # A legacy code page has no Δ.
    code = 1

    def work() -> None:
        nonlocal code
        import logging

        from specrec.cli.app import execute

        logging.getLogger("tifffile").addHandler(logging.NullHandler())  # specrec names a damaged file itself.
        code = execute(expand_wildcards(sys.argv[1:]) if os.name == "nt" else sys.argv[1:])

    signal.signal(signal.SIGTERM, signal.default_int_handler)  # A polite kill tidies up as Ctrl-C does.
    try:
        threading.stack_size(16 << 20)  # Compilers recurse deeply, and macOS gives a thread only 512 KB.
        worker = threading.Thread(target=work, daemon=True)
        worker.start()
        while worker.is_alive():
            worker.join(0.1)
    except KeyboardInterrupt:
        _stop()
    gc.freeze()  # A last search for cycles would only delay the exit.
    sys.exit(code)


def expand_wildcards(arguments: Sequence[str]) -> list[str]:
    """Replace each word that has * or ? by the files that match it, in order, as a Unix shell does.

    The shells of Windows leave that to the program. Typer does it only when it reads `sys.argv` itself, and then also
    takes brackets for patterns, though Windows allows them in a name. A word that matches nothing stays as it is.
    """
    words = []
    for word in arguments:
        is_pattern = not word.startswith("-") and ("*" in word or "?" in word)
        matches = glob.glob(word.replace("[", "[[]")) if is_pattern else []  # noqa: PTH207 - Path.glob takes no drive
        words += sorted(matches) or [word]
    return words


def _stop() -> None:
    """Remove half-written files and leave at once, past any lock that another thread holds on a stream."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    from specrec.formats.disk.atomic import discard_unfinished

    discard_unfinished()
    show_cursor = b"\x1b[?25h\n" if os.isatty(2) else b""
    os.write(2, show_cursor + b"Interrupted.\n")
    os._exit(INTERRUPTED)
