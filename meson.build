project(
  'neofast', 'c', 'cython',
  meson_version: '>=1.4',
  default_options: ['buildtype=release', 'c_std=gnu11,c11'],
)

cc = meson.get_compiler('c')
# The kernels use the vector extensions of GCC and clang, which MSVC lacks. On Windows, GCC misaligns AVX values.
if host_machine.system() == 'windows' and cc.get_id() not in ['clang-cl', 'clang']
  error('''On Windows neofast needs clang-cl, not @0@. In the Visual Studio Installer add "C++ Clang Compiler for Windows",
then in an x64 Native Tools Command Prompt run:  set CC=clang-cl  and install again.'''.format(cc.get_id()))
endif

py = import('python').find_installation(pure: false)

find_unshipped = '''
import pathlib, sys
root = pathlib.Path(sys.argv[1])
print(*(p.relative_to(root).as_posix() for p in root.glob("_core/**/*.*") if p.suffix not in (".py", ".pyi")))
'''
unshipped = run_command(py, '-c', find_unshipped, meson.project_source_root() / 'src/neofast', check: true).stdout().split()
install_subdir('src/neofast', install_dir: py.get_install_dir(), exclude_files: unshipped)
subdir('src/neofast/_core')
