"""The tests. They run with the command line's settings, which must be made before any import."""

from flows import startup

startup.keep_numpy_light()
startup.reuse_freed_memory()
startup.collect_garbage_less_often()
