"""Build the Cython kernels; everything else is declared in pyproject.toml."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

KERNELS = Path("ngma", "_kernels")
# Bounds checks and AddressSanitizer, for .ci/sanitize.
CHECKED = os.environ.get("NGMA_CHECKED_BUILD") == "1"


class BuildKernels(build_ext):
    """Add portable optimisation flags; vector instructions are chosen at run time."""

    def build_extensions(self):
        self.parallel = self.parallel or os.cpu_count()
        if self.compiler.compiler_type != "msvc":
            # Neither -fno flag changes a result; they let sqrt and selects vectorise.
            flags = ["-O3", "-g0", "-fno-math-errno", "-fno-trapping-math"]
            checks = ["-fsanitize=address", "-g", "-O1"] if CHECKED else []
            for extension in self.extensions:
                extension.extra_compile_args = flags + checks
                extension.extra_link_args = checks
        super().build_extensions()


extensions = [
    Extension(
        f"ngma._kernels.{source.stem}",
        [source.as_posix()],
        include_dirs=[KERNELS.as_posix()],
        depends=[header.as_posix() for header in sorted(KERNELS.glob("*.h"))],
    )
    for source in sorted(KERNELS.glob("*.pyx"))
]
# Memoryview support is most of each module's C, so it is compiled once and shared.
SHARED = "ngma._kernels._cython"

setup(
    cmdclass={"build_ext": BuildKernels},
    ext_modules=cythonize(
        [*extensions, Extension(SHARED, [])],
        shared_utility_qualified_name=SHARED,
        build_dir="build/checked" if CHECKED else "build/cython",
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
            "cpow": True,
            "auto_pickle": False,
        },
    ),
)
