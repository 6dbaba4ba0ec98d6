"""Shared fixtures, and a compilation cache so that no test worker compiles what another already has."""

import gc
import os
import subprocess
import sys

import jax
import pytest
from hypothesis import settings

import jaxcl

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=30)
settings.load_profile("seeded")


def pytest_configure(config):
    gc.set_threshold(100_000, 20, 100)  # tracing makes many small objects, and collecting less often saves a tenth
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # for the workers, which already have a core each
    # Most of the time goes on compiling programs that run once, so they are not optimised unless XLA_FLAGS is set.
    flags = ["--xla_backend_optimization_level=0"]
    if jax.__version_info__ < (0, 11):  # the older code generator saves a further quarter
        flags += ["--xla_cpu_use_fusion_emitters=false", "--xla_cpu_parallel_codegen_split_count=1"]
    os.environ.setdefault("XLA_FLAGS", " ".join(flags))
    if hasattr(config, "cache"):
        os.environ["JAX_COMPILATION_CACHE_DIR"] = str(config.cache.mkdir("jax"))
        jax.config.update("jax_compilation_cache_dir", os.environ["JAX_COMPILATION_CACHE_DIR"])
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    config.addinivalue_line("filterwarnings", "ignore:Error (reading|writing) persistent compilation cache")


@pytest.fixture(scope="session")
def book():
    """The book of the paper's worked example."""
    return jaxcl.datasets.schedule_p(6947, "othliab")


@pytest.fixture
def cli(capsys):
    """Run the command in this process, and give its status, standard output and standard error."""
    from jaxcl.cli import main

    def run(*arguments):
        jax.devices()  # once JAX is running, the command leaves its settings alone
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run


@pytest.fixture(scope="session")
def python():
    """Run this Python in a process of its own."""

    def run(*arguments, env=None, **options):
        command = [sys.executable, *map(str, arguments)]
        return subprocess.run(command, env=os.environ | (env or {}), capture_output=True, text=True, **options)

    return run
