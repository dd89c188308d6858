"""`python -m qarwatch.stream` is the `qarwatch` command."""

from .cli.main import main

main()
