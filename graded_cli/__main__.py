"""The program's entry point: how it starts, and how every failure ends."""

from __future__ import annotations

import gc
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress


def main(arguments: Sequence[str] | None = None) -> int:
    # The matrices are small, and starting BLAS threads takes longer than most runs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if arguments is None:
        gc.set_threshold(100_000)  # imports and parsing make many objects, and next to no garbage
        signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))  # so that temporary files go
    try:
        status = _run(arguments)
        sys.stdout.flush()
        if arguments is None:
            gc.freeze()  # spares the collection at exit
        return status
    except KeyboardInterrupt:
        status = 130
    except OSError as error:
        from graded_cli.output.files import is_closed_pipe

        status = 0 if is_closed_pipe(error) else 1
        if status:
            print(f"graded: {error.filename or 'output'}: {error.strerror or error}", file=sys.stderr)
    with suppress(OSError, ValueError):  # or Python would try to flush again as it ends, and complain
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return status


def _run(arguments: Sequence[str] | None) -> int:
    import click

    from graded_cli.commands.group import graded
    from graded_cli.errors import RequestError, StackError, options_as
    from graded_cli.output import page
    from graded_cli.output.files import STDOUT, ClosedPipe, OutputError
    from graded_cli.output.plain import plain_errors
    from graded_cli.output.progress import OUT_OF_MEMORY, tell, telling_warnings

    page.turn()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors=plain_errors())
    try:
        with telling_warnings(), options_as("flag"):
            typed = list(sys.argv[1:] if arguments is None else arguments)
            return graded.main(arguments, "graded", standalone_mode=False, obj=typed) or 0
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except click.Abort:
        return 130
    except ClosedPipe:
        raise BrokenPipeError from None
    except (StackError, OutputError) as error:
        tell(str(error))
        if isinstance(error, OutputError) and error.name == STDOUT:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 2 if isinstance(error, RequestError) else 1
    except MemoryError:
        tell(OUT_OF_MEMORY)
        return 1


if __name__ == "__main__":
    sys.exit(main())
