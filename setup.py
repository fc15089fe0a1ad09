"""Compile the kernels in csrc/, with OpenMP where the compiler has it."""

import multiprocessing
import os
import shutil
import sys
import tempfile
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError

SOURCES = Path("csrc")
DIRECTIVES = {"language_level": 3, "boundscheck": False, "wraparound": False, "cdivision": True, "auto_pickle": False}
# Never -ffast-math: it turns on flush-to-zero for the whole Python process.
UNIX_FLAGS = ["-O3", "-g0", "-fno-math-errno", "-fno-trapping-math"]
# The kernels work through raw pointers, which only the sanitizers can check. See tools/test-checked.
CHECKED = os.environ.get("PYIHM_CHECKED") == "1"
SANITIZERS = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
if CHECKED:
    DIRECTIVES["boundscheck"] = True
    UNIX_FLAGS += ["-O1", "-g1", "-fno-wrapv", "-fno-omit-frame-pointer", *SANITIZERS]
OPENMP_PROBE = "#include <omp.h>\nint main(void) { return omp_get_max_threads() < 1; }\n"


class BuildKernels(build_ext):
    def build_extensions(self) -> None:
        msvc = self.compiler.compiler_type == "msvc"
        compile_flags, link_flags = self.find_openmp(msvc)
        if not compile_flags:
            print("pyihm: OpenMP is not available, so the kernels are built serial.", file=sys.stderr)
        self.parallel = self.parallel or os.cpu_count()
        translated = self.translate(self.stage_sources())
        for extension in self.extensions:
            extension.sources = translated[extension.name]
            extension.extra_compile_args = (["/O2"] if msvc else UNIX_FLAGS) + compile_flags
            extension.extra_link_args = link_flags + SANITIZERS * CHECKED
        super().build_extensions()

    def find_openmp(self, msvc: bool) -> tuple[list[str], list[str]]:
        """The compile and link flags that turn OpenMP on; empty if none work or PYIHM_OPENMP=0."""
        if os.environ.get("PYIHM_OPENMP") == "0":
            return [], []
        unix = [(["-fopenmp"], ["-fopenmp"]), (["-Xpreprocessor", "-fopenmp"], ["-lomp"])]
        for compile_flags, link_flags in [(["/openmp"], [])] if msvc else unix:
            with tempfile.TemporaryDirectory() as folder:
                probe = Path(folder, "probe.c")
                probe.write_text(OPENMP_PROBE)
                try:
                    objects = self.compiler.compile([str(probe)], output_dir=folder, extra_postargs=compile_flags)
                    self.compiler.link_executable(objects, "probe", output_dir=folder, extra_postargs=link_flags)
                except (CompileError, LinkError):
                    continue
            return compile_flags, link_flags
        return [], []

    def stage_sources(self) -> Path:
        """Cython resolves a cimport by folder names, so copy csrc/ to where its package name says it is."""
        staged = Path(self.build_temp, "pyihm", "_kernels")
        shutil.copytree(SOURCES, staged, ignore=shutil.ignore_patterns("*.so", "*.pyd"), dirs_exist_ok=True)
        (staged.parent / "__init__.py").touch()
        return staged

    def translate(self, staged: Path) -> dict[str, list[str]]:
        """The C source of each extension."""
        from Cython.Build import cythonize

        wanted = [
            Extension(one.name, [str(staged / Path(one.sources[0]).relative_to(SOURCES))]) for one in self.extensions
        ]
        # Only a forked worker can start without running this script again.
        workers = self.parallel if multiprocessing.get_start_method() == "fork" else 0
        done = cythonize(wanted, include_path=[self.build_temp], compiler_directives=DIRECTIVES, nthreads=workers)
        return {extension.name: extension.sources for extension in done}


def kernel(source: Path) -> Extension:
    module = ".".join(source.relative_to(SOURCES).with_suffix("").parts)
    return Extension(f"pyihm._kernels.{module}", [source.as_posix()])


setup(cmdclass={"build_ext": BuildKernels}, ext_modules=[kernel(path) for path in sorted(SOURCES.rglob("*.pyx"))])
