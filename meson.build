project(
  'neofast', 'c', 'cython',
  meson_version: '>=1.4',
  default_options: ['buildtype=release', 'c_std=gnu11'],
)

py = import('python').find_installation(pure: false)

install_subdir('src/neofast', install_dir: py.get_install_dir(), exclude_directories: ['_core'])
subdir('src/neofast/_core')
