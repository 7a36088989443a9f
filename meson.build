project(
  'neofast', 'c', 'cython',
  meson_version: '>=1.4',
  default_options: ['buildtype=release', 'c_std=gnu11'],
)

py = import('python').find_installation(pure: false)

find_unshipped = '''
import pathlib, sys
root = pathlib.Path(sys.argv[1])
print(*(p.relative_to(root).as_posix() for p in root.glob("_core/**/*.*") if p.suffix not in (".py", ".pyi")))
'''
unshipped = run_command(py, '-c', find_unshipped, meson.project_source_root() / 'src/neofast', check: true).stdout().split()
install_subdir('src/neofast', install_dir: py.get_install_dir(), exclude_files: unshipped)
subdir('src/neofast/_core')
