# A cross build names the headers of the target's NumPy in its cross file.
numpy_include = meson.get_external_property('numpy-include-dir', '')
if numpy_include == ''
  numpy_include = run_command(py, '-c', 'import numpy; print(numpy.get_include())', check: true).stdout().strip()
endif

checked = get_option('boundscheck') ? 'True' : 'False'
cython_args = [
  '-I', meson.project_source_root() / 'src',
  '-X', 'language_level=3,wraparound=False,cdivision=True,binding=False',
  '-X', 'boundscheck=@0@,initializedcheck=@0@'.format(checked),
]
as_gcc = cc.get_id() == 'clang-cl' ? '/clang:' : ''
c_args = [
  (cc.get_id() == 'clang-cl' ? '/imsvc' : '-isystem') + numpy_include,
  '-DNPY_NO_DEPRECATED_API=NPY_1_7_API_VERSION',
  '-DNPY_TARGET_VERSION=NPY_1_25_API_VERSION',  # that of NumPy 1.26
  as_gcc + '-ffp-contract=off',  # a fused multiply-add would make results depend on the SIMD level
  as_gcc + '-fno-math-errno',
  as_gcc + '-fsigned-char',  # as on x86
]

# One copy of Cython's support code serves all kernels, which halves the time that a build takes.
shared_code = custom_target(
  output: '_shared.c',
  command: [meson.get_compiler('cython').cmd_array(), '-3', '--generate-shared=@OUTPUT@'],
)
py.extension_module('_shared', shared_code, subdir: 'neofast/_core', install: true)
cython_args += '--shared=neofast._core._shared'

# Every GROUP/NAME.pyx is a kernel. The groups' Python files and stubs are installed with the rest of the package.
find_kernels = 'import pathlib, sys; print(*sorted(p.parent.name + "/" + p.stem for p in pathlib.Path(sys.argv[1]).glob("*/*.pyx")))'
foreach kernel : run_command(py, '-c', find_kernels, meson.current_source_dir(), check: true).stdout().split()
  py.extension_module(
    kernel.split('/')[1], kernel + '.pyx',
    cython_args: cython_args,
    c_args: c_args,
    include_directories: include_directories('.'),
    dependencies: dependency('threads'),
    subdir: 'neofast/_core' / kernel.split('/')[0],
    install: true,
  )
endforeach
