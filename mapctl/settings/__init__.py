"""Every option, declared once for the flags, YAML, the Python API and the reports."""
