from tests.cli.harness import mapctl

__all__ = ["mapctl"]
