"""From a problem and a level to a semidefinite program."""
