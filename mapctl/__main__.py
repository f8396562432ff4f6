"""`python -m mapctl`."""

from mapctl.cli.main import main

if __name__ == "__main__":
    main()
