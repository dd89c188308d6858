"""`python -m qarwatch.stream` is the `qarwatch` command."""

from qarwatch.stream.cli.main import main

main()
