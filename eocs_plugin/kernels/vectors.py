"""Loops over vectors that the compiler can vectorise."""

from eocs_plugin.kernels.compiler import Bools, Ints, Phasors, Reals, subkernel


@subkernel
def subtract(result: Phasors, start: Phasors, factor: complex, u: Phasors, count: int) -> None:
    for i in range(count):
        result[i] = start[i] - factor * u[i]


@subkernel
def add(total: Phasors, factor: complex, u: Phasors, count: int) -> None:
    for i in range(count):
        total[i] += factor * u[i]


@subkernel
def add_reals(total: Reals, factor: float, u: Reals, count: int) -> None:
    for i in range(count):
        total[i] += factor * u[i]


@subkernel
def add_parts(total: Reals, factor: complex, u: Reals, first: int, end: int) -> None:
    """As `add`, for a range of vectors with a real and an imaginary row."""
    real, imag, u_real, u_imag = total[0], total[1], u[0], u[1]
    for i in range(first, end):
        real[i] += factor.real * u_real[i] - factor.imag * u_imag[i]
        imag[i] += factor.real * u_imag[i] + factor.imag * u_real[i]


@subkernel
def copy(target: Reals | Bools, source: Reals | Bools) -> None:
    for i in range(len(target)):
        target[i] = source[i]


@subkernel
def add_squares(total: Reals, layer: Ints, parts: Reals) -> None:
    """Add the square of each mode's magnitude to the entry of its candidate."""
    for m in range(len(layer) - 1):
        real, imag = parts[0, layer[m] : layer[m + 1]], parts[1, layer[m] : layer[m + 1]]
        for c in range(len(real)):
            total[c] += real[c] * real[c] + imag[c] * imag[c]


@subkernel
def dot(one: Phasors, other: Phasors, count: int) -> complex:
    total = 0j
    for i in range(count):
        total += one[i] * other[i]
    return total
