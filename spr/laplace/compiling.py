"""Compiles a function once for each shape, and keeps its traced form on disk.

JAX's own cache saves the compilation but not the tracing, which for third derivatives takes
seconds in every new process.
"""

import contextlib
import functools
import gc
import hashlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import jax
from jax import export

from spr._core.errors import InputError
from spr._core.fingerprint import source_digest
from spr._core.progress import task
from spr._core.runtime import xla_options
from spr._core.writing import write_bytes
from spr.laplace.graphs import KEEP_BARRIERS


def compile_program(
    function: Callable, key: str | None, *, light: bool, purpose: str = "the model"
) -> Callable:
    """`jax.jit(function)`, for arrays in and a tree of arrays out.

    A `light` program has so little to do that optimizing it would take longer than running it.
    """
    built: dict[tuple, Callable] = {}

    def build(signature: tuple) -> Callable:
        shapes = [jax.ShapeDtypeStruct(*part) for part in signature]
        folder = jax.config.values["jax_compilation_cache_dir"]
        digest = source_digest() if key and folder and Path(folder).is_dir() else None
        if digest is None:
            return quick_jit(function, light=light)
        identity = f"{key} {shapes} {jax.__version__} {jax.default_backend()} {digest}"
        path = Path(folder) / f"traced-{hashlib.sha256(identity.encode()).hexdigest()}"
        stored = _read(path)
        if stored is None:
            stored = bytes(export.export(jax.jit(function))(*shapes).serialize())
            _write(path, stored)
        _load_lapack()
        return quick_jit(export.deserialize(bytearray(stored)).call, light=light)

    def call(*arguments: Any) -> Any:
        signature = tuple((array.shape, array.dtype) for array in arguments)
        if signature in built:
            return built[signature](*arguments)
        with task(f"Compiling {purpose}"), _without_collection():
            built[signature] = build(signature)
            return built[signature](*arguments)

    return call


@contextlib.contextmanager
def _without_collection() -> Iterator[None]:
    """Tracing makes millions of objects; looking for cycles among them adds a third to its time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def quick_jit(function: Callable, *, light: bool = True) -> Callable:
    """XLA's older code generator compiles these programs faster, and they run faster too."""
    options = xla_options(
        xla_cpu_use_fusion_emitters=False,
        # Higher levels take twice as long to compile, and run no faster.
        xla_backend_optimization_level=0 if light else 1,
        # This gains little, but it decides the rounding, and so what a seeded closed loop draws.
        xla_cpu_prefer_vector_width=512,
        # Compiling in pieces uses more cores, but each piece costs time.
        xla_cpu_parallel_codegen_split_count=1 if light else 4,
        **KEEP_BARRIERS,
    )
    return jax.jit(function, compiler_options=options)


@functools.cache
def _load_lapack() -> None:
    # JAX binds LAPACK while it lowers a factorization, which a stored program has been through.
    jax.jit(jax.numpy.linalg.cholesky).lower(jax.ShapeDtypeStruct((2, 2), float))


def _read(path: Path) -> bytes | None:
    try:
        content = path.read_bytes()
    except OSError:
        return None
    checksum, program = content[:32], content[32:]
    return program if hashlib.sha256(program).digest() == checksum else None


def _write(path: Path, program: bytes) -> None:
    # A cache that cannot be written only costs time.
    with contextlib.suppress(InputError):
        write_bytes(path, hashlib.sha256(program).digest() + program)
