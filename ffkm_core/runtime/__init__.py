"""All that compiles, caches and schedules kernels. Only this package leans on numba's internals."""

# Numbers in a vector of `lanes`. Two AVX-512 or four AVX2 registers of float32: enough to
# hide latency, few enough not to spill.
WIDTH = 32


class JitDisabledError(RuntimeError):
    """numba has been told not to compile."""

    def __init__(self) -> None:
        super().__init__(
            "NUMBA_DISABLE_JIT is set, but this program's vector loops only run compiled: unset it"
        )
