"""Array in, array out: resolve `auto`, split into tiles, run a method, diagnose."""
