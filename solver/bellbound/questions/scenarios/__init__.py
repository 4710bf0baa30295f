"""Questions beyond Bell tests, each of which is a small program."""
