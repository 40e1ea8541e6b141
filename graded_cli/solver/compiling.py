"""Watch Numba compile the kernels: say so once, and stop the clock meanwhile. Importing this module starts that."""

from __future__ import annotations

import logging

from numba.core import event

from graded_cli.clock import clock
from graded_cli.solver import amplitude_kernel, film_arithmetic, graded_kernels
from graded_cli.solver import kernels as kernels


class FirstCompilation(event.Listener):  # type: ignore[misc]
    told = False

    def on_start(self, started: event.Event) -> None:
        dispatcher = started.data["dispatcher"]
        on_lanes = amplitude_kernel.powers, graded_kernels.thin_products, graded_kernels.spread_products
        if dispatcher not in (kernels.products, kernels.derivatives, *on_lanes):
            return
        if not self.told:
            self.told = True
            cure = "set NUMBA_CACHE_DIR to a folder that can be written, to keep them"
            kept = "this is done once" if kernels.products.stats.cache_path else cure
            message = f"graded: compiling the kernels for this processor, for some seconds; {kept}"
            logging.getLogger("graded").warning(message)
        if dispatcher not in on_lanes:
            film_arithmetic.compile_helpers()

    def on_end(self, ended: event.Event) -> None:
        pass


class _Untimed(event.Listener):  # type: ignore[misc]
    """Numba holds its compiler's lock, many times over, while it compiles or reads its cache."""

    def on_start(self, started: event.Event) -> None:
        clock.pause()

    def on_end(self, ended: event.Event) -> None:
        clock.resume()


event.register("numba:compile", FirstCompilation())
event.register("numba:compiler_lock", _Untimed())
